"""From expressions to a polynomial problem with links."""
