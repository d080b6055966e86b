"""All that an input holds, and the words for the parts of it that an analysis leaves."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from convexent.errors import InputError, abridged
from convexent.hilbert.dims import product_of
from convexent.read.formats.document import Document
from convexent.read.formats.tally_signs import kind_named, tally_kind
from convexent.read.formats.trees import no_such_variable, path_to
from convexent.read.formats.variables import Variables, is_under, with_parts_joined
from convexent.read.layouts.found import Found
from convexent.read.layouts.hints import Hints
from convexent.read.layouts.unlabelled import ONE_SET, unfitting
from convexent.read.states.state_files import evident_states
from convexent.read.survey import survey


@dataclass(frozen=True, eq=False)
class Inventory:
    """What the layouts `found` in the `document`, which is `whole` or a slice of it."""

    whole: Document
    document: Document
    hints: Hints
    found: list[Found]

    @staticmethod
    def of(whole: Document, hints: Hints, needs_state: bool = False) -> "Inventory":
        document = whole.sliced(hints.variable)
        return Inventory(whole, document, hints, survey(document, hints, needs_state))

    def states(self) -> Variables:
        """The arrays that are plainly states, and any dims."""
        loose = {own.name or "1" for own in self.found if own.array}
        try:
            arrays = self.document.variables(product_of(self.hints.dims)) if loose else {}
        except InputError:
            return {}
        arrays = {k: own for k, own in arrays.items() if k in loose or k.lower().endswith("dims")}
        places = [own.name for own in self.found if own.labelled]
        # A title such as "state tomography" over a table must not make it a ket.
        is_one_table = not self.document.is_tree and "" in places
        return evident_states(arrays, "none" if is_one_table else "named" if places else "unit")

    def state_names(self) -> list[str]:
        return [
            name for name in with_parts_joined(self.states()) if not name.lower().endswith("dims")
        ]

    def left(self, used: Sequence[Found], name: str = "") -> str:
        """Words for the data and the states besides the parts `used`, or the array of that name."""
        names, found = [name, *(own.name for own in used)], self.found
        if self.hints.variable is not None:
            plain = self.hints.but(variable=None, columns={}, settings=None, kind=None)
            try:
                everything = survey(self.whole, plain)
            except InputError:
                return ""
            found = [
                own for own in everything if not any(_overlap(own.name, n) for n in names if n)
            ]
        found = [
            own
            for own in found
            if own not in used and not (own.array and (own.name or "1") == name)
        ]
        states = replace(self, document=self.whole, found=found).state_names()
        data = [own for own in found if own.name not in states and _is_worth_naming(own)]
        return abridged([*data, *(f"a state in {own}" for own in states if own != name)])

    def require_variable(self) -> None:
        document, variable = self.document, self.hints.variable
        if document.is_tree and variable and path_to(document.tree, variable.lstrip("/")) is None:
            with suppress(InputError):
                if any(
                    is_under(name, variable) for name in with_parts_joined(document.variables())
                ):
                    return
            raise no_such_variable(document.tree, variable) from None

    def without_settings(self) -> InputError | None:
        """The error for measured data that have no labels, if there are any."""
        evident = [own for own in self.found if own.is_evident()]
        if sets := [own for part in evident for own in part.sets()]:
            return unfitting(None, sets)
        for own in evident or [own for own in self.found if own.array is None]:
            if own.array is not None:
                return InputError(
                    f"found {abridged(evident)} with no settings; name them with settings= "
                    "(--settings)"
                )
            try:
                own.read()
            except InputError as error:
                return error
        return None


def is_inside(name: str, place: str) -> bool:
    return not place or is_under(name, place)


def _overlap(name: str, other: str) -> bool:
    return is_inside(name, other) or is_inside(other, name)


def _is_worth_naming(found: Found) -> bool:
    """Whether it may well be measured data, or could not be looked into."""
    if found.array is None:
        return found.is_evident() or not (found.labelled or found.kind == ONE_SET)
    array = found.array()
    if not isinstance(array, np.ndarray) or array.size < 4 or array.dtype.kind not in "biuf":
        return False
    return found.is_evident() or bool(kind_named(found.name) or tally_kind(array))
