# The standard fleet: small sprayers and backpack crews. These figures are the defaults.
uavs:                           # with a count, agents are named uav-1, uav-2, ...
  - id: uav
    count: 3
    cruise_mps: 8               # top speeds over the ground
    spray_mps: 4
    accel_mps2: 2
    swath_m: 4
    spray_height_m: 4
    ceiling_m: 60
    tank_l: 8
    endurance_min: 18           # hovering, tank empty; load and wind shorten it
    reserve: 0.2                # share of the battery left at every landing
    resupply_s: 90              # refill and battery swap
                                # a real UAV has no count, and adds its url and system_id
crews:
  - id: crew
    count: 4
    walk_mps: 1.2
    rate_m2ps: 1.5
    setup_s: 30                 # at each piece of work
    tank_l: 10
    resupply_s: 120
    shift_min: 480
