"""Pictures of verdicts and brackets. matplotlib is imported only when one is drawn."""

from typing import Any

from convexent.errors import InputError


def new_figure(width: float, height: float) -> Any:
    """A matplotlib figure, sized in inches, that needs no display."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise InputError(
            "plots need matplotlib, which is in the extra `plot`; in the folder of convexent's "
            'source, run: pip install ".[plot]"'
        ) from None
    return Figure(figsize=(width, height), dpi=200, layout="constrained")


def picture_of(result: Any) -> Any:
    """The figure that goes with a result, or None where none would help."""
    return None
