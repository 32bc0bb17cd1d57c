"""The engine for sparse max-cut and QUBO."""
