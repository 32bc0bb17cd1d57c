"""Errors that reach the user as one line."""


class RaposaError(Exception):
    """Bad input: a file, an option or a path. The message names the cause and the place."""


class UnsupportedModelError(RaposaError):
    """A well-formed model that raposa cannot solve."""


class UndefinedError(UnsupportedModelError):
    """An expression has no value anywhere."""
