"""Flight: motion, energy, the airspace and its routes, sweeps and pads."""
