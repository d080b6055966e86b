"""The former name of opening.py, until batch/ imports that."""

from convexent.io.syntax.opening import PathLike, check_size, reading

__all__ = ["PathLike", "check_size", "reading"]
