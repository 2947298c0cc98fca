"""Refusals that are not bad input."""


class NotFound(LookupError):
    pass


class Conflict(RuntimeError):
    """The request is sound, but cannot be met as things stand."""
