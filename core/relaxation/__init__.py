"""The rows that relax a problem on a box. They know nothing of the search."""
