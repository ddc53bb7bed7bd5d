"""Where crews can walk, and how far it is."""
