"""Bounds, their trail and reasons, and what propagation and probing conclude from them."""
