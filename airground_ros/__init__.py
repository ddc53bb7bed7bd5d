"""Joint missions of spray UAVs and ground crews."""
