"""The branch and bound: one loop, and the plugins that it is handed."""
