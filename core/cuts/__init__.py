"""Separators of cuts."""
