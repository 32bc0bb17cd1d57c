"""The semidefinite bound for quadratic problems, solved for a factor of low rank."""
