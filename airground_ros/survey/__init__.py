"""From a map to regions, and from regions to pieces of work."""
