"""What commands do around an analysis: find the input, show progress, handle Ctrl-C, print."""

import json
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from convexent.cli.flags import READING, given
from convexent.errors import InputError

if TYPE_CHECKING:
    from convexent.bounds.budget import Progress
    from convexent.hilbert.state import State


def read_state(source: str, flags: dict[str, Any]) -> "State":
    """The state in the file `source`, or else the one that it names."""
    from convexent.io.states.load import load_state
    from convexent.io.states.objects import as_state
    from convexent.states.registry import named_state

    if not os.path.exists(source) and (named := named_state(source)) is not None:
        return as_state(named, flags.get("dims"))
    return load_state(source, flags.get("dims"), **given(flags, READING))


def require_writable(path: str | None, *inputs: str | None) -> None:
    """Refuse an output path before the work is done, and never overwrite an input."""
    if path is None:
        return
    target = Path(path)
    if target.is_dir() or not target.parent.is_dir() or not os.access(target.parent, os.W_OK):
        raise InputError(f"cannot write {path}: give a file name in a folder that can be written")
    if target.exists() and any(i and os.path.exists(i) and target.samefile(i) for i in inputs):
        raise InputError(f"{path} is the input file; choose another name for the output")


@contextmanager
def watched() -> Iterator["Callable[[Progress], None] | None"]:
    """Give a progress callback on a terminal, and turn the first Ctrl-C into an early stop."""
    from convexent.bounds.budget import stop_request

    stop = threading.Event()

    def interrupt(*_: object) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        stop.set()

    with ExitStack() as stack:
        stack.callback(stop_request.reset, stop_request.set(stop))
        if threading.current_thread() is threading.main_thread():
            stack.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, interrupt))
        stack.enter_context(redirect_stdout(sys.stderr))
        yield stack.enter_context(_status_line()) if sys.stderr.isatty() else None
    click.get_current_context().meta["interrupted"] = stop.is_set()


@contextmanager
def _status_line() -> Iterator["Callable[[Progress], None]"]:
    from rich.console import Console

    with Console(stderr=True, markup=False, highlight=False).status("searching") as status:
        yield lambda p: status.update(
            f"level {p.level}: {p.quantity} from {p.lower:.8g} to {p.upper:.8g} "
            f"({p.elapsed:.0f} s; Ctrl-C stops here)"
        )


def deliver(result: Any, flags: dict[str, Any], lines: list[str]) -> None:
    """Print a result as JSON or as `lines`, and save its certificate if that was asked for."""
    from convexent.results.json_form import as_record

    path, saved = flags.get("certificate"), None
    try:
        if path is not None:
            result.certificate.save(path)
            saved, lines = path, [*lines, f"certificate: {path}"]
    finally:
        show(as_record(result, saved) if flags["as_json"] else None, lines)


def show(record: Any, lines: list[str]) -> None:
    text = "\n".join(lines) if record is None else json.dumps(record)
    # A legacy console or pipe may lack the mathematical symbols.
    encoding = sys.stdout.encoding or "ascii"
    if text.encode(encoding, "replace").decode(encoding) != text:
        spelled = {"≤": "<=", "≥": ">=", "ρ": "rho", "α": "alpha", "²": "^2", "−": "-"}
        text = text.translate(str.maketrans(spelled)).encode(encoding, "replace").decode(encoding)
    click.echo(text)


def finish(verdict: str | None = None, expected: str | None = None) -> None:
    """Exit with the status that Ctrl-C or `--expect` calls for."""
    context = click.get_current_context()
    if context.meta.get("interrupted"):
        context.exit(130)
    if expected is not None and verdict != expected:
        click.echo(f"Expected {expected}, but the verdict is {verdict}.", err=True)
        context.exit(1)
