"""The server behind the operator's console."""
