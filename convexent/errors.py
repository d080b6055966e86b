"""The two errors that convexent raises on purpose."""


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the mend."""


class InvalidCertificate(Exception):
    """A certificate is damaged, or its evidence does not prove its claim."""
