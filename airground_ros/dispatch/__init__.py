"""The scheduler's side of a mission: orders and leases, fault detection, the journal."""
