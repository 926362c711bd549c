"""The one error that callers are meant to handle."""


class RefusedError(Exception):
    """The request cannot be served as given. The message names the cause and the cure."""
