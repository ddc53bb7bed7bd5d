# Crews alone, for places where no UAV may fly.
crews:
  - id: crew
    count: 6
    rate_m2ps: 1.5
    tank_l: 10
    shift_min: 480
