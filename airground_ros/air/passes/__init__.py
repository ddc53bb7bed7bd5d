"""The compiled search that chooses and orders the passes of a sweep."""
