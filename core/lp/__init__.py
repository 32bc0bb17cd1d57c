"""The LP that lasts from node to node."""
