"""Who does which piece, in what order, and when and where to resupply. Arrays only."""
