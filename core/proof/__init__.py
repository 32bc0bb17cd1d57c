"""A search that writes a proof. Each step goes through the checker's own rules before the search may rely on it."""
