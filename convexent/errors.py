"""The two errors that convexent raises on purpose, and lists in messages."""

from collections.abc import Iterable


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the mend."""


class InvalidCertificate(Exception):
    """A certificate is damaged, or its evidence does not prove its claim."""


def abridged(items: Iterable[object], most: int = 12) -> str:
    """The first of the items, with commas, and how many more there are."""
    texts = list(map(str, items))
    return ", ".join(texts[:most]) + f" and {len(texts) - most:,} more" * (len(texts) > most)
