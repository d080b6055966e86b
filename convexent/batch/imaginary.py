"""Where a batch finds the imaginary part of each file, when it is in a second file."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from convexent.errors import InputError


@dataclass(frozen=True)
class Pairs:
    """The `names` that are inputs, and the file with the imaginary part of each that has one."""

    names: list[str]
    partners: dict[str, Path]


def paired(folder: Path, names: list[str], imag: Any) -> Pairs:
    """Pair the files `names` of `folder` as `imag` says.

    It is a folder with the same names, a file where there is one input, or REAL=IMAG, which
    changes that text in a name. A file without its partner fails, since a real part alone is
    another state.
    """
    if imag is None:
        return Pairs(names, {})
    if not isinstance(imag, str | os.PathLike) or "\0" in str(imag):
        raise InputError(f"imag must be a folder, a file or REAL=IMAG, not {imag!r}")
    place = Path(imag).expanduser().resolve()
    real, _, other = os.fspath(imag).partition("=")
    if place.is_dir() and place != folder:
        if place.is_relative_to(folder):
            names = [name for name in names if not (folder / name).is_relative_to(place)]
        return Pairs(names, {name: place / name for name in names})
    if place.is_file():
        names = [name for name in names if (folder / name).resolve() != place]
        if len(names) == 1:
            return Pairs(names, {names[0]: place})
    elif real and other and real != other:
        return _by_name(folder, names, real, other)
    raise InputError(
        f"imag (--imag) cannot pair each input with {os.fspath(imag)}; give a second folder with "
        "the same file names, the text that differs between the names, as in _real=_imag, or a "
        "second file for a single one"
    )


def _by_name(folder: Path, names: list[str], real: str, imag: str) -> Pairs:
    partners = {name: imag.join(name.rsplit(real, 1)) for name in names if real in name}
    taken = set(partners.values())
    inputs = [name for name in names if name not in taken]
    if not any((folder / name).is_file() for name in taken):
        raise InputError(f"imag (--imag) is {real}={imag}, but no two files' names differ so")
    # An imaginary part on its own is not an input, but its row should say that it is alone.
    lone = {name: real.join(name.rsplit(imag, 1)) for name in inputs if imag in name}
    return Pairs(inputs, {n: folder / p for n, p in (lone | partners).items() if n not in taken})
