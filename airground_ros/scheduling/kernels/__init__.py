"""The compiled inner loops of the search. They allocate nothing and never take the GIL."""
