"""The ROS 2 host: thin nodes round the state machines, and the processes that run them."""
