"""The `raposa` command."""
