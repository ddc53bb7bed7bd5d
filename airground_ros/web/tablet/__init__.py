"""The server behind one crew's tablet."""
