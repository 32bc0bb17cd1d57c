"""One run: its steps, its plugins, its limits and its workers."""
