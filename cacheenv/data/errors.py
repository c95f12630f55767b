"""The error that every reader raises."""


class DataError(ValueError):
    """A file cannot be read. The message names the cause, and the setting that settles it."""
