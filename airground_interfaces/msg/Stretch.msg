# A part of a spray step that was really sprayed, in metres along its line.
int64 step
float64 from_m
float64 to_m
