"""Where a command may write. An output replaces only an empty file, or one of its own kind."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from convexent.errors import InputError


def require_writable(path: str | None, *inputs: str | None) -> None:
    """Refuse a path that cannot be written, or that is an input, before the work is done."""
    if path is None:
        return
    target = Path(path)
    is_special = target.exists() and not target.is_file()
    if is_special or not target.parent.is_dir() or not os.access(target.parent, os.W_OK):
        raise InputError(f"cannot write {path}: give a file name in a folder that can be written")
    if target.exists() and any(i and os.path.exists(i) and target.samefile(i) for i in inputs):
        raise InputError(f"{path} is the input file; choose another name for the output")


def require_certificate_path(path: str | None, *inputs: str | None) -> None:
    from convexent.certificates.certificate import is_certificate

    require_writable(path, *inputs)
    if path and os.path.exists(path) and os.path.getsize(path) and not is_certificate(path):
        raise InputError(
            f"{path} exists and is not a certificate; choose another name, or remove that file"
        )


def require_outputs(sources: Sequence[str], flags: dict[str, Any], is_stem: bool = False) -> None:
    """Check --certificate and --plot. With `is_stem`, the former only starts the files' names."""
    check_certificate = require_writable if is_stem else require_certificate_path
    check_certificate(flags.get("certificate"), *sources, flags.get("imag"))
    if (plot := flags.get("plot")) is not None:
        from convexent.plots import require_drawable

        require_writable(plot, *sources, flags.get("imag"))
        require_drawable(plot)
        if (
            flags.get("certificate")
            and Path(plot).resolve() == Path(flags["certificate"]).resolve()
        ):
            raise InputError(f"--certificate and --plot both name {plot}; give each its own file")


def derived_path(out: str, part: str) -> str:
    """The name of one of several certificates: OUT.PART.npz."""
    return f"{Path(out).with_suffix('')}.{part}.npz"
