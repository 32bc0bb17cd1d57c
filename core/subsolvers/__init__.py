"""Adapters for the libraries that solve subproblems. A bound is recomputed wherever that can be done."""
