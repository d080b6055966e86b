"""Reading the results of a batch."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from convexent.batch.rows import CSV_START, JSON_START, Row, parse_header, parse_row
from convexent.errors import InputError
from convexent.io.syntax.opening import PathLike, reading

_CSV_STARTS = (CSV_START, CSV_START[3:])


def read_batch(path: PathLike) -> list[dict[str, Any]]:
    """The rows that `run_batch` stored, typed alike from JSON Lines and CSV.

    They are sorted by parameters, name and index, whatever the order in which they finished. The
    file may belong to a batch that is still running, or that was killed.
    """
    with reading(path) as file:
        return sorted((row for row, _ in stored_rows(file)), key=_place)


def _place(row: Row) -> tuple[Any, ...]:
    values = row["parameters"].values()
    ranked = [(0, v) if isinstance(v, int | float) else (1, str(v)) for v in values]
    return ranked, row["name"], row["index"] or 0


def is_result(start: bytes) -> bool:
    """Whether a file that begins so holds the rows of a batch."""
    return start.startswith((JSON_START, *_CSV_STARTS))


def stored_rows(file: Path) -> Iterator[tuple[Row, bytes]]:
    """Each row, with its line. A last line that a crash cut short is passed over."""
    with file.open("rb") as stream:
        start = stream.read(len(CSV_START))
        if not (is_result(start) or JSON_START.startswith(start) or CSV_START.startswith(start)):
            raise InputError("this file is not the result of a batch; give another name")
        stream.seek(0)
        header = parse_header(stream.readline()) if start.startswith(_CSV_STARTS) else None
        for number, line in enumerate(stream, 1 if header is None else 2):
            if not line.strip():
                continue
            try:
                row = parse_row(line, header)
            except InputError:
                raise
            except (ValueError, OverflowError, RecursionError) as error:
                if not line.endswith(b"\n"):
                    return
                raise InputError(
                    f"line {number} is not a row of a batch ({error}); delete that line"
                ) from None
            yield row, line.removesuffix(b"\n") + b"\n"
