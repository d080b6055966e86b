"""Bare arrays of counts, single shots or means. They take their labels from `settings`."""

import math
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from convexent.errors import InputError
from convexent.hilbert.dims import Dims
from convexent.read.formats.json_text import json_array
from convexent.read.formats.tally_signs import kind_named
from convexent.read.formats.trees import is_array, joined
from convexent.read.layouts.assemble import LARGEST_MEAN, means_file, projections_file
from convexent.read.layouts.beside import attribute_errors, stated_beside, with_runs
from convexent.read.layouts.contents import Measurements
from convexent.read.layouts.found import CountSet, Found
from convexent.read.layouts.hints import Hints
from convexent.read.layouts.named_bases import basis_names
from convexent.read.layouts.notation import pauli_letters, polarisation_letters
from convexent.read.layouts.unlabelled import (
    FEWEST,
    SKIP,
    are_shots,
    are_tallies,
    indexed_tally,
    kept,
    labelled_sets,
    labels_for,
    misfit,
    order_notice,
    shapes_under,
    shot_tally,
    skip_notice,
)


def bare_array(node: Any, name: str, hints: Hints) -> Found | None:
    is_numbers = isinstance(node, np.ndarray) and node.dtype.kind in "biufc" and node.size > 1
    if not (is_numbers or (isinstance(node, list) and is_array(node) and not _is_ragged(node))):
        return None

    @cache
    def array() -> np.ndarray | InputError:
        with suppress(ValueError):
            if (plain := np.asanyarray(node)).dtype.kind in "biufc":
                return plain
        try:
            return json_array(node)
        except InputError as error:
            return error

    def read() -> Measurements:
        if isinstance(own := array(), InputError):
            raise own
        return from_array(own, hints, name)

    def sets() -> list[CountSet]:
        return [] if isinstance(own := array(), InputError) else _sets_in(own, name, hints)

    def is_evident() -> bool:
        return isinstance(own := array(), np.ndarray) and _is_measured(own.squeeze(), name)

    return Found(name, kind_named(name) or "numbers", read, False, {}, sets, is_evident, array)


def from_array(stored: np.ndarray, hints: Hints, name: str = "") -> Measurements:
    """Counts or single shots for each setting, or one number for each label."""
    settings, array = hints.settings or (), stored.squeeze()
    if array.dtype.kind not in "biuf" or not np.isfinite(array).all():
        raise InputError("counts and means must be finite real numbers")
    are_projectors = bool(settings) and all(map(polarisation_letters, settings))
    if not are_projectors and hints.kind != "means":
        for sets in (_sets_in(array, name, hints), _folded_sets(array, name, hints)):
            if sets and labels_for(settings, len(sets)):
                return labelled_sets(sets, hints)
    are_means = hints.kind == "means" or (not hints.kind and abs(array * 1.0).max() <= LARGEST_MEAN)
    is_paired = not are_projectors and array.shape[1:] == (2,) and labels_for(settings, len(array))
    values = array[:, 0] if is_paired else array.ravel()
    errors, notices = (array[:, 1], ()) if is_paired else attribute_errors(stored, array.size)
    labels = labels_for(settings, len(values))
    if labels and (are_projectors or are_means) and (errors is None or errors.min() >= 0):
        used = np.array(labels) != SKIP
        values, errors = values[used].astype(float), None if errors is None else errors[used]
        notices += order_notice(settings, labels) + skip_notice(labels, "values")
        if are_projectors:
            rows = projections_file(kept(labels), values, errors, notices=notices)
            return with_runs(rows, stated_beside([stored]))
        return with_runs(
            means_file(kept(labels), values, errors, hints, notices), stated_beside([stored])
        )
    raise misfit(settings, f"an array of shape {'x'.join(map(str, array.shape))}")


def _is_ragged(node: list[Any]) -> bool:
    """Whether `node` lists tables of different lengths, as the shots of several settings are."""
    are_tables = all(isinstance(own, list) and own and isinstance(own[0], list) for own in node)
    return are_tables and len(set(map(len, node))) > 1


def _is_measured(array: np.ndarray, name: str) -> bool:
    """Whether an array is plainly single shots, counts, or rows of frequencies."""
    if array.dtype.kind not in "biuf" or array.size < 4 or not np.isfinite(array).all():
        return False
    if array.ndim > 1 and array.shape[-2] >= max(FEWEST, 3 * array.shape[-1]) and are_shots(array):
        return True
    if array.dtype.kind == "b" or array.min() < 0:
        return False
    width, is_square = array.shape[-1], array.shape == array.shape[-1:] * 2
    is_table = array.ndim > 1 and (is_square or (width > 2 and width.bit_count() == 1))
    if (array != array.round()).any():
        return is_table and not is_square and np.allclose(array.sum(axis=-1), 1, atol=0.02)
    if is_table and array.max() >= FEWEST and not (is_square and np.array_equal(array, array.T)):
        return True
    return kind_named(name) == "counts" and array.max() > 1 and len(np.unique(array)) > 1


def _sets_in(array: np.ndarray, name: str, hints: Hints) -> list[CountSet]:
    """The last axes of an array are a set: a table of shots, or the counts of all outcomes."""
    array = array.squeeze()
    if array.dtype.kind not in "biuf" or not array.ndim or not np.isfinite(array).all():
        return []
    for shape in shapes_under(max(hints.settings or [""], key=_parties), array, hints):
        width, is_joint = math.prod(shape), array.shape[-len(shape) :] == shape
        is_listing = (
            array.ndim in (2, 3) and array.shape[-2] > max(shape) and len(array.T) == len(shape)
        )
        if is_listing and are_shots(array, shape):
            return _numbered(name, list(map(shot_tally, array.reshape(-1, *array.shape[-2:]))))
        if (is_joint or len(array.T) == width) and are_tallies(array.reshape(-1, width), hints):
            tallies = [indexed_tally(row, shape) for row in array.reshape(-1, width)]
            return _numbered(name, tallies, array.shape[: -len(shape) if is_joint else -1])
    return []


def _folded_sets(array: np.ndarray, name: str, hints: Hints) -> list[CountSet]:
    """A setting's outcomes are a run of entries; or a column, where only that fits the shape."""
    sizes = range(2, max(array.size, 1).bit_length())
    for shape in [hints.qudits] if hints.qudits else ((2,) * qubits for qubits in sizes):
        width = math.prod(shape)
        labels = (
            None if array.size % width else labels_for(hints.settings or (), array.size // width)
        )
        if labels is None or max(map(_parties, labels)) not in (1, len(shape)):
            continue
        is_upright = array.ndim == 2 and array.shape[1] != width and len(array) == width
        trailing = {math.prod(array.shape[axis:]) for axis in range(array.ndim)}
        table = array.T if is_upright else array.reshape(-1, width)
        if (array.ndim == 1 or is_upright or width in trailing) and are_tallies(table, hints):
            return _numbered(name, [indexed_tally(row, shape) for row in table])
    return []


def _parties(label: str) -> int:
    return len(pauli_letters(label) or basis_names(label) or label.split()) * (label != SKIP)


def _numbered(name: str, tallies: list[dict[str, float]], axes: Dims = ()) -> list[CountSet]:
    """Each set is named as the slice that it is, if the sets run along several `axes`."""
    places = (".".join(str(i + 1) for i in own) for own in np.ndindex(axes or len(tallies)))
    names = [joined(name, place) for place in places] if tallies[1:] else [name]
    return list(zip(names, tallies, strict=False))
