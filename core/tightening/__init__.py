"""Plugins that shrink a node's box."""
