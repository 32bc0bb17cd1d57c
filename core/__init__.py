"""Polynomial problems and the branch and bound that solves them."""
