"""The choice of where to split a node."""
