"""The MAVLink link to PX4, and the ways to start PX4 in simulation."""
