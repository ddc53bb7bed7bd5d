# A rehearsal: airground simulate scenario.yaml --events events.yaml --out result
- {at_s: 60, event: link_loss, agent: crew-2, for_s: 90}
- {at_s: 120, event: wind, speed_mps: 3, from_deg: 180}
- {at_s: 150, event: priority, region: lane, priority: 5}
