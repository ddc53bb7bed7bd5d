"""From a scenario to a plan: the half of the scheduler that knows the geometry."""
