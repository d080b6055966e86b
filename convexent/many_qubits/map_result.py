"""What `entanglement_map` returns, and its report."""

from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

from convexent.certificates.certificate import Certificate
from convexent.results.display import Columns, Part, Row, Shown, as_record, labelled
from convexent.results.wording import p_value_text, read_row, repeats_lines, rounded_down

_MOST_EDGES_LISTED, _MOST_COMPONENTS_LISTED = 150, 20
_MEANING = (
    "the state is entangled across every cut that splits an edge or a component. That is less than "
    "genuine entanglement, which also rules out mixtures over different cuts; test it with m = 2. "
    "A missing edge shows nothing"
)


@dataclass(frozen=True, eq=False, kw_only=True)
class EntanglementMap(Shown):
    """Which pairs of qubits are shown to be linked, at a `confidence` for all of them together.

    An edge says that the state is entangled across every cut that separates its two qubits. So the
    state is entangled across every cut that splits a component. That is less than genuine
    entanglement, and a missing edge shows nothing. Qubits keep the numbers that they have in the
    data, also if `parties` left some out.

    Attributes:
        edges: Pairs (i, j) with i < j, in order.
        components: The connected components, largest first, down to single qubits.
        confidence: None for a point estimate, as is `p_value`, which is that of the weakest edge.
        misfit: As for a verdict on data: the largest found on any marginal.
        tolerated_error: The largest systematic error that every edge survives.
        finished: False if more time could add edges.
        least_repeats: As for a verdict on data, for all the edges.
    """

    edges: tuple[tuple[int, int], ...]
    components: tuple[tuple[int, ...], ...]
    confidence: float | None
    p_value: float | None
    misfit: float | None
    tolerated_error: float | None
    certificate: Certificate = field(repr=False)
    assumptions: tuple[str, ...] = ()
    notices: tuple[str, ...] = ()
    finished: bool = True
    read: str = ""
    least_repeats: int | None = None

    def _report(self) -> list[Part]:
        sure = "as a point estimate, with no confidence claimed"
        if self.confidence is not None:
            sure = f"at {100 * self.confidence:.12g}% confidence for all together"
        linked = [own for own in self.components if len(own) > 1]
        parts: list[Part] = [
            read_row(self),
            Row("edges", f"{len(self.edges) or 'none'} shown, {sure}"),
        ]
        if self.edges:
            pairs = [f"{i}-{j}" for i, j in self.edges]
            parts.append(Row("linked pairs", _first(pairs, _MOST_EDGES_LISTED)))
        for own in linked[:_MOST_COMPONENTS_LISTED]:
            parts.append(Row(f"component of {len(own)} qubits", _ranges(own)))
        if rest := linked[_MOST_COMPONENTS_LISTED:]:
            parts.append(Row("more components", f"{len(rest)}, of up to {len(rest[0])} qubits"))
        if linked and (alone := [own[0] for own in self.components if len(own) == 1]):
            parts.append(Row("qubits with no edge", _ranges(tuple(alone))))
        parts.append(Row("meaning", _MEANING))
        if self.edges and self.p_value is not None:
            parts.append(Row("p-value", f"{p_value_text(self.p_value)} (for all edges together)"))
        parts += repeats_lines(self.least_repeats)
        if self.misfit is not None:
            meaning = "the systematic error that any state needs" if self.misfit else "none found"
            parts.append(Row("misfit", f"{self.misfit:.3g} ({meaning})"))
        if self.tolerated_error is not None:
            ends = rounded_down(self.tolerated_error, 3)
            meaning = "the largest systematic error that every edge survives"
            parts.append(Row("tolerated error", f"{ends} ({meaning})"))
        return parts + labelled("assumption", self.assumptions) + labelled("notice", self.notices)

    def _columns(self) -> Columns:
        """The verdict is "entangled" if any pair is shown to be linked."""
        findings = {
            "verdict": "entangled" if self.edges else "undecided",
            "method": "map",
            "reason": f"{len(self.edges)} pairs are shown to be linked",
        }
        names = "edges", "components", "assumptions", "misfit", "tolerated_error", "least_repeats"
        details = {name: as_record(getattr(self, name)) for name in names}
        return Columns(self.certificate, findings, details, self.finished)

    def _picture(self) -> Any:
        return self.figure()

    def figure(self) -> Any:
        """The map as a matplotlib figure, with a colour for each component."""
        from convexent.many_qubits.map_picture import map_figure

        return map_figure(self.edges, self.components, self.confidence)


def _first(items: list[str], most: int) -> str:
    return ", ".join(items[:most]) + f" and {len(items) - most} more" * (len(items) > most)


def _ranges(qubits: tuple[int, ...]) -> str:
    """Such as "0 to 4, 7, 8"."""
    listed = []
    for _, group in groupby(enumerate(qubits), lambda placed: placed[1] - placed[0]):
        run = [str(qubit) for _, qubit in group]
        listed += [f"{run[0]} to {run[-1]}"] if len(run) > 2 else run
    return ", ".join(listed)
