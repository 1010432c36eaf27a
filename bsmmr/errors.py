"""The error that users are meant to read."""


class InputError(ValueError):
    """Data, settings or a result folder that cannot be used. The message names the cause and the way out."""
