# A node's sign of life in a simulation, by which the world paces its clock.
string node
float64 clock_s           # how far the node has got; a controller gives its autopilot's clock
float64 mission_s         # the scheduler's only; 0 before the start
bool busy                 # it is planning, so the clock should not outrun real time
