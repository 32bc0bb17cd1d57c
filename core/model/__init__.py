"""Polynomials, the problem, its arrays and its derivatives."""
