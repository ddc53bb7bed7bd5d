# What happened, or what the scheduler did about it.
int64 number
float64 at_s
string level              # info, warning or alarm
string agent
string text
