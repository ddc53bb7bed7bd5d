"""The rules and the metrics, from the steps and the scenario alone: nothing of the planner."""
