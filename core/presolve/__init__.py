"""Simplification and reformulation before the search, and the way back to the original variables."""
