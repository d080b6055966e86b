"""The results of Cirq, Braket and pytket, PennyLane's shadows, and the forms that vendors pack.

None of those packages is imported. A packed form is not parsed: its own library loads it.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from convexent.errors import InputError
from convexent.limits import MAX_TEXT_LINES
from convexent.read.formats.json_text import json_array
from convexent.read.formats.trees import key_text, lowered, members
from convexent.read.formats.variables import Packed
from convexent.read.layouts.contents import Counts, Measurements
from convexent.read.layouts.found import Found
from convexent.read.layouts.hints import Hints
from convexent.read.layouts.qiskit_objects import is_a
from convexent.read.layouts.tallies import Tallies, add_count, counts_file
from convexent.read.layouts.unlabelled import are_shots, numbers_in, shot_tally

_QISKIT_TYPES = ("PrimitiveResult", "SamplerPubResult", "PubResult", "DataBin", "BitArray")
_THEN = "and give the result to check_measurements, with settings="


def vendor_counts(value: Any) -> dict[str, float] | None:
    """The counts in the result of one circuit, its first qubit leftmost. None for other objects."""
    if is_a(value, "BackendResult", "pytket"):
        if not value.contains_measured_results:
            raise InputError("the pytket result holds no shots; for a state, give its get_state()")
        return {key_text(tuple(map(int, o))): float(n) for o, n in value.get_counts().items()}
    if is_a(value, "GateModelQuantumTaskResult", "braket"):
        if value.measurements is None:
            raise InputError("the Braket result holds no shots; give its values, with settings=")
        if value.measurements_copied_from_device is False:
            return {str(bits): float(p) for bits, p in value.measurement_probabilities.items()}
        return shot_tally(np.asarray(value.measurements))
    if is_a(value, "QuantumTask", "braket"):
        raise InputError("this is a Braket task; give its result()")
    if is_a(value, "SimulationTrialResult", "cirq"):
        raise InputError(
            "this is a Cirq simulation; give its final_state_vector or final_density_matrix"
        )
    if is_a(value, "Result", "cirq"):
        if len(records := value.records) != 1 or next(iter(records.values())).shape[1] != 1:
            raise InputError(
                "the Cirq result does not hold one measurement, so the order of its qubits is not "
                f"known; join those of {', '.join(records) or 'its keys'} that you mean, as in "
                "np.hstack([result.measurements[key] for key in keys])"
            )
        return shot_tally(next(iter(records.values()))[:, 0])
    return None


def packed(node: Any, name: str, hints: Hints) -> Found | None:
    form = node if isinstance(node, Packed) else _packed_form(node)
    if form is None:
        return None

    def refuse() -> Measurements:
        raise InputError(f"found {found}: {form.advice}")

    found = Found(name, form.what, refuse, False, is_evident=lambda: form is not node)
    return found


def _packed_form(node: Any) -> Packed | None:
    if not isinstance(node, Mapping):
        return None
    if str(node.get("__type__")) in _QISKIT_TYPES and "__value__" in node:
        how = "json.load(file, cls=qiskit_ibm_runtime.RuntimeDecoder)"
        return Packed(
            "a result in the packed JSON of Qiskit Runtime", f"load it with {how}, {_THEN}"
        )
    if str(node.get("cirq_type")).endswith(("Result", "ResultDict")):
        return Packed(
            "a result in the packed JSON of Cirq", f"load it with cirq.read_json, {_THEN}"
        )
    shots, counts = node.get("shots"), node.get("counts")
    first = counts[0] if isinstance(counts, list) and counts else None
    outcomes = first.get("outcome") if isinstance(first, Mapping) else shots
    if isinstance(outcomes, Mapping) and outcomes.keys() == {"width", "array"}:
        how = "pytket.backends.backendresult.BackendResult.from_dict"
        return Packed("a result in the packed JSON of pytket", f"load it with {how}, {_THEN}")
    return None


def shadow(node: Any, name: str, hints: Hints) -> Found | None:
    if not {"bits", "recipes"} <= (lower := lowered(node)).keys():
        return None
    rest = {key: value for key, value in members(node) if key.lower() not in ("bits", "recipes")}
    return Found(
        name, "single shots", lambda: _shadow(lower["bits"], lower["recipes"], hints), rest=rest
    )


def _shadow(bits: Any, recipes: Any, hints: Hints) -> Counts:
    """PennyLane's classical shadow: a row a shot, with 0, 1 and 2 for the bases X, Y and Z."""
    bits, recipes = (v if isinstance(v, np.ndarray) else _table(v) for v in (bits, recipes))
    is_table = bits.ndim == 2 and bits.shape == recipes.shape and bits.size
    is_real = {bits.dtype.kind, recipes.dtype.kind} <= set("biuf")
    if not (is_table and is_real and are_shots(bits) and np.isin(recipes, (0, 1, 2)).all()):
        raise InputError(
            "bits and recipes must have a row for each shot and a column for each qubit, with 0 "
            "or 1 in bits, and 0, 1 or 2 for X, Y or Z in recipes"
        )
    if len(bits) > MAX_TEXT_LINES:
        raise InputError(f"there are more shots than the limit of {MAX_TEXT_LINES:,}")
    letters = (recipes + ord("X")).astype(np.uint8, order="C")
    digits = ((bits < 0 if bits.min() < 0 else bits) + ord("0")).astype(np.uint8, order="C")
    counts: Tallies = {}
    settings, outcomes = (
        own.view(f"S{bits.shape[1]}").ravel().tolist() for own in (letters, digits)
    )
    for setting, outcome in zip(settings, outcomes, strict=True):
        add_count(counts, setting.decode(), outcome.decode(), 1)
    return replace(counts_file(counts, hints), read="single shots")


def _table(value: Any) -> np.ndarray:
    plain = numbers_in(value)
    return json_array(value) if plain is None else plain.reshape(np.shape(value))
