"""The error of a member that a result does not have."""


class MissingError(AttributeError, ValueError):
    """Says why a result lacks a member. `hasattr` gives False, and ``except ValueError`` works."""
