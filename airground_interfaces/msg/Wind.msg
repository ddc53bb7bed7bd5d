float64 speed_mps
float64 from_deg
