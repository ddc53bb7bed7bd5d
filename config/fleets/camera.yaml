# Camera UAVs and inspectors on foot. With a dose of 0, no tank is filled or weighed.
uavs:
  - id: uav
    count: 2
    cruise_mps: 10
    spray_mps: 5                # the speed of a pass
    swath_m: 12                 # the picture's width on the ground, less the overlap
    spray_height_m: 20          # the height of a pass
    endurance_min: 30
    resupply_s: 60              # a battery swap
crews:
  - id: crew
    count: 2
    walk_mps: 1.4
    rate_m2ps: 5
    setup_s: 15
