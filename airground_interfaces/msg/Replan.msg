float64 at_s
string cause
float64 took_s
int64 regions_moved
