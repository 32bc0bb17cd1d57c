"""Plugins that bound a node: by an LP, a MILP, a semidefinite program or variable elimination."""
