"""Finders of feasible points. They never touch a bound, and every point is checked before it counts."""
