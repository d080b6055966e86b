"""What a layout finds."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from convexent.errors import InputError
from convexent.read.layouts.contents import Measurements

# The counts of one setting that has no label, and the name of their place in the input.
CountSet: TypeAlias = tuple[str, dict[str, float]]


@dataclass(frozen=True, eq=False)
class Found:
    """A part of the input that a layout matches. Nothing of it is read yet.

    Attributes:
        name: Its keys, joined by dots.
        kind: What it is, in words.
        labelled: Whether it has settings of its own. If not, `sets` gives those that it can hold.
        rest: The members that the layout has no use for, of which the others are asked.
        is_evident: Whether it is plainly measured data. A bare array may well be something else.
        array: Gives the numbers of a bare array, or why they cannot be read.
    """

    name: str
    kind: str
    read: Callable[[], Measurements]
    labelled: bool = True
    rest: Mapping[str, Any] = field(default_factory=dict)
    sets: Callable[[], list[CountSet]] = list
    is_evident: Callable[[], bool] = lambda: True
    array: Callable[[], np.ndarray | InputError] | None = None

    def __str__(self) -> str:
        return self.kind + f" in {self.name}" * bool(self.name)

    def is_readable(self) -> bool:
        try:
            self.read()
        except InputError:
            return False
        return True
