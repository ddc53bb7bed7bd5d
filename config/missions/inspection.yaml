# Inspection: nothing is sprayed, and a pass covers what the camera sees.
dose_ml_m2: 0
safety:
  people_m: 5                   # between a pass and anyone on the ground
objective: makespan
