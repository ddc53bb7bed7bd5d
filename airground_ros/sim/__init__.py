"""A mission in one process: virtual clock and network, vehicles, crews and pedestrians."""
