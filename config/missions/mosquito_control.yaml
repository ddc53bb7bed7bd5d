# Mosquito control: the worst breeding sites first, and far from people. The dose is an example:
# take yours from the product's label (10 L/ha is 1 ml/m²).
dose_ml_m2: 2
stock_l: 200
safety:
  people_m: 20                  # between spray and anyone on the ground
objective: priority
