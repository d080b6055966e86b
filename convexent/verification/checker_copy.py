"""Handing out the second checker."""

import os
from importlib import resources
from pathlib import Path

from convexent.certificates.archive import replacing
from convexent.errors import InputError


def write_second_checker(path: str | os.PathLike[str]) -> None:
    """Save a copy at `path`. It replaces only an earlier copy or an empty file."""
    source = resources.files(__package__).joinpath("second_checker.py").read_bytes()
    title, target = source.splitlines()[0], Path(path)
    try:
        if target.exists() and not (
            target.is_file() and _start(target, len(title)) in (b"", title)
        ):
            raise InputError(
                f"cannot write the checker {target}: something else has that name; choose another"
            )
        with replacing(target) as stream:
            stream.write(source)
    except OSError as error:
        raise InputError(f"cannot write the checker {target}: {error.strerror}") from None


def _start(file: Path, length: int) -> bytes:
    with file.open("rb") as stream:
        return stream.read(length)
