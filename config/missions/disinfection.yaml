# Disinfection. Take the dose from the product's label.
dose_ml_m2: 0.8
# stock_l: 400                  # shared by all; unlimited where missing
safety:
  obstacle_m: 3                 # from obstacles and no-fly zones
  uav_m: 5                      # between UAVs in the air
  people_m: 10                  # between spray and anyone on the ground
  tracking_m: 1                 # the planner adds this, so that the flown path keeps them too
objective: balanced             # or makespan, priority, liquid, or a mapping of weights
