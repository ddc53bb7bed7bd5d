# Two large sprayers and two crews with mist blowers. Examples: take yours from the data sheets.
uavs:
  - id: uav
    count: 2
    cruise_mps: 7
    spray_mps: 5
    swath_m: 6
    spray_height_m: 4
    tank_l: 20
    mass_kg: 26                 # with battery, tank empty
    endurance_min: 20           # hovering, tank empty
    loaded_endurance_min: 10    # hovering, tank full
    reserve: 0.25
    resupply_s: 150
crews:
  - id: crew
    count: 2
    walk_mps: 1.1
    rate_m2ps: 3
    tank_l: 14
    max_work_min: 240           # time spent treating, within the shift
