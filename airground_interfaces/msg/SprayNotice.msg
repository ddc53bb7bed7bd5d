# Tells a crew that a UAV is due to spray near it.
string agent
string region
float64 from_s
float64 until_s
float64 distance_m
