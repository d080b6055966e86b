"""The picture of an entanglement map. The data say nothing of a chip, so edges set the layout."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import depth_first_order, shortest_path

from convexent.results.pictures import new_figure

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#b58900", "#56b4e9")
_UNLINKED = "#9a9a9a"
_WIDTH, _GAP = 7.0, 1.4


def map_figure(
    edges: Sequence[tuple[int, int]],
    components: Sequence[tuple[int, ...]],
    confidence: float | None,
) -> Any:
    size = 1 + max(map(max, components))
    ends = np.array(edges, int).reshape(-1, 2)
    graph = sparse.csr_matrix((np.ones(len(ends)), (ends[:, 0], ends[:, 1])), (size, size))
    graph = graph + graph.T
    groups = [list(own) for own in components if len(own) > 1]
    alone = [own[0] for own in components if len(own) == 1]
    across = max(6, math.ceil(1.4 * math.sqrt(sum(map(len, components)))))
    layouts = [_layout(graph[own][:, own], across) for own in groups]
    colours = [_COLOURS[position % len(_COLOURS)] for position in range(len(groups))]
    if alone:
        layouts.append(_rows(np.arange(len(alone)), across, winding=False))
        groups, colours = [*groups, alone], [*colours, _UNLINKED]
    places = np.zeros((size, 2))
    places[np.concatenate(groups)] = np.concatenate(_packed(layouts, across))

    width, height = places.max(axis=0) + 1.2
    inch = min(_WIDTH / width, _WIDTH / height, 0.6)
    figure = new_figure(max(inch * width, 5.5), inch * height + 0.9)
    axes = figure.subplots()
    for own, colour in zip(groups, colours, strict=True):
        segments = places[ends[np.isin(ends[:, 0], own)]]
        lines = np.pad(segments, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2)
        axes.plot(*lines.T, color=colour, linewidth=max(4 * inch, 0.5), zorder=1)
        axes.scatter(*places[own].T, s=(44 * inch) ** 2, color=colour, linewidths=0, zorder=2)
        for qubit in own if inch > 0.18 else ():
            centred = {"ha": "center", "va": "center_baseline", "color": "white"}
            axes.text(*places[qubit], str(qubit), size=(20 if size > 100 else 22) * inch, **centred)
    sure = "a point estimate" if confidence is None else f"{100 * confidence:.12g}% confidence"
    largest = f", largest component {len(components[0])} qubits" * bool(edges)
    figure.suptitle(f"{len(edges)} edge{'s' * (len(edges) != 1)}{largest} ({sure})", size=10)
    figure.supxlabel(
        "Entangled across every cut that splits a component, which is less than\n"
        "genuine entanglement." + " Grey qubits have no edge shown." * bool(alone),
        size=8,
    )
    axes.set(xlim=(-0.6, width - 0.6), ylim=(height - 0.6, -0.6), aspect="equal")
    axes.set_axis_off()
    return figure


def _layout(graph: Any, across: int) -> np.ndarray:
    """A chain winds through rows. In other graphs, distances follow those along the edges."""
    degrees = graph.getnnz(axis=1)
    if degrees.max() <= 2 and degrees.min() == 1:
        order = depth_first_order(graph, int(degrees.argmin()), return_predecessors=False)
        return _rows(np.argsort(order), across, winding=True)
    apart = shortest_path(graph, unweighted=True)
    # Many neighbours of one qubit need more room than a unit circle has.
    apart *= max(1, math.sqrt(degrees.max()) / 2)
    # Classical scaling gives a start, and stress majorisation evens out the near distances.
    centred = apart**2 - (apart**2).mean(axis=0)
    values, vectors = np.linalg.eigh(centred.mean(axis=1, keepdims=True) - centred)
    start = vectors[:, -2:][:, ::-1] * np.sqrt(np.abs(values[-2:][::-1]) / 2)
    points = start @ [1, 1j] + np.random.default_rng(0).normal(size=(len(apart), 2)) @ [0.1, 0.1j]
    weights = np.where(apart > 0, 1 / np.maximum(apart, 1) ** 2, 0)
    for _ in range(min(300, 3 * 10**7 // len(apart) ** 2)):
        offsets = points[:, None] - points
        wanted = points + apart * offsets / np.maximum(np.abs(offsets), 1e-9)
        points = (weights * wanted).sum(axis=1) / weights.sum(axis=1)
    return np.column_stack([points.real - points.real.min(), points.imag - points.imag.min()])


def _rows(positions: np.ndarray, across: int, winding: bool) -> np.ndarray:
    rows, columns = np.divmod(positions, across)
    return np.column_stack([np.where(winding * (rows % 2), across - 1 - columns, columns), rows])


def _packed(layouts: list[np.ndarray], across: int) -> list[np.ndarray]:
    """The layouts side by side, on as many shelves as they need."""
    room = max(across, *(own[:, 0].max() for own in layouts))
    placed, x, top, bottom = [], 0.0, 0.0, 0.0
    for own in layouts:
        width, height = own.max(axis=0)
        if x and x + width > room:
            x, top = 0.0, bottom + _GAP
        placed.append(own + np.array([x, top]))
        x, bottom = x + width + _GAP, max(bottom, top + height)
    return placed
