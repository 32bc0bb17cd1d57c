"""From a finished run to its result, its message and its files."""
