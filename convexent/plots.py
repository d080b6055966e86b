"""Pictures of results. They need matplotlib, which is imported only when one is drawn."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from convexent.errors import InputError
from convexent.results.pictures import new_figure as new_figure
from convexent.results.threshold_picture import thresholds_figure

if TYPE_CHECKING:
    from convexent.comparison.detection import Thresholds


def require_drawable(path: str | os.PathLike[str]) -> None:
    """Refuse a picture that could not be saved, before the work for it is done."""
    formats = new_figure(1, 1).canvas.get_supported_filetypes()
    if Path(path).suffix[1:].lower() not in formats:
        raise InputError(
            f"cannot tell the format of {os.fspath(path)}; end it in .png, .pdf or .svg"
        )


def plot_thresholds(thresholds: "Thresholds", path: str | os.PathLike[str] | None = None) -> Any:
    """A matplotlib figure with a bar where each criterion detects, saved at `path` if given."""
    from convexent.comparison.detection import Thresholds

    if not isinstance(thresholds, Thresholds):
        raise InputError(
            f"expected the result of detection_thresholds, not {type(thresholds).__name__}"
        )
    if path is not None:
        require_drawable(path)
    figure = thresholds_figure(thresholds)
    if path is not None:
        try:
            figure.savefig(path)
        except OSError as error:
            raise InputError(f"cannot write {os.fspath(path)}: {error.strerror}") from None
    return figure
