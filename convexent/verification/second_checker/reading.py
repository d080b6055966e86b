"""The file, and the records that it may hold."""

import json
import os
import zipfile
import zlib
from collections.abc import Iterator
from math import isfinite
from types import SimpleNamespace
from typing import Any

import numpy as np

from convexent.verification.second_checker.arithmetic import (
    MAX_BYTES,
    Record,
    Rejected,
    afford,
    require,
)
from convexent.verification.second_checker.premises import label_parts, pauli_effects

STATISTICS: dict[str, Any] = {"repeats": 0, "independent": False, "shots": 0}
# For each type of record: the fields that it must have, and the defaults of the others.
RECORDS: dict[str, tuple[str, dict[str, Any]]] = {
    "Certificate": ("claim input evidence", {"origin": None}),
    "Origin": ("dims blocks", {}),
    "Claim": (
        "kind m",
        dict.fromkeys(["lower", "upper", "verdict", "p_value", "confidence"])
        | {"depth": None, "schmidt_rank": None, "exact": False, "sceptic_p_value": None}
        | {"edges": []},
    ),
    "Subject": ("dims data", {"uncertainty": 0.0, "given": None, "repair": [], "noise": None}),
    "CountData": (
        "dims settings effects counts",
        {"reading": "", "rates": False, "readout": False, "units": None},
    ),
    "ExpectationData": (
        "dims names observables values errors",
        {"whole_names": [], "reading": "", "rates": False, "mixing": None} | STATISTICS,
    ),
    "TenNumberData": ("values errors", {}),
    "Products": ("partition factors", {"terms": 1}),
    "EigenvalueCap": ("slack", {}),
    "SpectralCap": ("vectors slack cuts cut_slacks", {}),
    "BlochCap": ("cut slack", {}),
    "RealignmentCap": ("cut slack", {}),
    "ExtensionCap": ("partition copies cuts factors", {"swaps": []}),
    "RadiusEvidence": ("attained caps", {}),
    "WitnessEvidence": ("operator caps top_slack bottom_slack", {}),
    "EnsembleEvidence": ("groups", {"noise": 0.0, "difference": [], "average": None, "grid": None}),
    "ProductGrid": ("states weights", {}),
    "FidelityCap": ("outer inner caps", {}),
    "FidelityOverlap": ("groups purification", {}),
    "BettingEvidence": (
        "seed training scores stakes caps",
        {"shares": [], "step": 0.0, "allowance": 0.0, "state": None, "risk": 0.0},
    ),
    "LinearEvidence": ("coefficients allowances caps", {"fixed": False, "state": None, "tilt": []}),
    "QubitCounts": ("qubits labels phases rows outcomes counts", {"reading": ""}),
    "QubitMeans": ("qubits labels phases values errors", {"reading": ""} | STATISTICS),
    "QubitEvidence": ("trials", {"fixed": False, "training": None, "seed": 0, "choices": 1}),
    "QubitTrial": ("witness allowance", {"tilt": [], "sceptic_tilt": []}),
    "LinkWitness": ("checks links", {}),
    "ScanWitness": ("coefficients checks weight amplitudes", {}),
    "ParityCheck": ("sources strings", {}),
    "LocalMap": ("", {"factors": [], "order": []}),
    "Charge": ("levels", {"modulus": 0}),
    "Average": ("", {"charges": [], "stages": []}),
    "MappedCap": ("caps", {"operator": None, "frame": [], "shift": 0.0, "symmetries": []}),
    "PowerCap": ("copies cuts factors", {}),
    "SchmidtWeightCap": ("vectors slack heads head_slacks", {}),
    "SupportCap": ("side factors state_slack support_slack", {}),
    "WedgeCap": ("side multiplier factor slack", {}),
    "DominatingEnsemble": ("groups slack", {}),
    "LevelEvidence": ("level piece", {}),
    "SignEvidence": ("negated margin", {}),
    "Span": ("dims kets", {"complement": False, "uncertainty": 0.0}),
    "SpanBasis": ("basis coefficients radius", {}),
    "NegativeVectors": ("vectors", {}),
    "TransposeSplit": ("positive negative", {}),
    "SchmidtFactors": ("left right polar", {}),
    "StateSplit": ("positive negative", {}),
    "Portion": ("root steering slack", {}),
    "ReductionVector": ("vector", {}),
    "GenuineWitness": ("operator cuts factors slacks", {"top_slack": None, "bottom_slack": None}),
    "CutParts": ("portion cuts shares splits", {}),
    "KetCuts": ("ket least leading", {}),
    "CutVectors": ("cut left right", {}),
    "Spectrum": ("values left", {"right": None}),
    "Marginal": ("parties", {"alpha": 1.0, "spectrum": None, "root": None}),
    "Reference": ("basis weights root", {"groups": [], "floor": 0.0, "operator": None, "caps": []}),
    "Decomposition": ("vectors spectra", {}),
    "MeanBound": ("of level test", {"slack": None, "choices": 1}),
    "PassRates": ("checks weights allowance", {"tilt": [], "fixed": True}),
    "Observable": ("operator", {}),
    "GhzTarget": ("coherences", {"best": False}),
    "StabiliserTarget": ("generators", {}),
    "PauliSum": ("strings coefficients", {}),
    "NoiseRoot": ("root", {}),
    "SpinSum": ("qubits strings coefficients", {}),
    "StringCap": ("strings pairs values groups weights squares", {}),
    "Square": ("rows factor", {}),
    "SpinEvidence": ("bloch_vectors cap", {"margin": 0.0}),
    "SumWitness": ("operator cap", {"stake": 0.0, "centres": None}),
}
# Version 1 has these types, with the fields that they must have and these others.
FIRST_RECORDS = dict.fromkeys(
    "Certificate CountData ExpectationData TenNumberData Products EigenvalueCap SpectralCap "  # noqa: SIM905
    "BlochCap RealignmentCap ExtensionCap RadiusEvidence WitnessEvidence FidelityCap "
    "FidelityOverlap BettingEvidence LinearEvidence".split(),
    "",
) | {
    "Claim": "lower upper verdict p_value confidence",
    "Subject": "uncertainty given repair",
    "EnsembleEvidence": "noise difference",
}
FIRST_KINDS = ("radius", "verdict", "threshold", "measure", "counts", "expectations", "ten_numbers")

MALFORMED = (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError)
DAMAGED = (*MALFORMED, EOFError, MemoryError, OSError, RuntimeError, zipfile.BadZipFile, zlib.error)


def read(path: str | os.PathLike[str]) -> Record:
    """The claim, the input and the evidence, well formed but not yet checked."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
            names = [member.filename.removesuffix(".npy") for member in members]
            require(len(set(names)) == len(names), "two members have one name")
            require(sum(member.file_size for member in members) <= MAX_BYTES, "it is too large")
            arrays = {}
            for name, member in zip(names, members, strict=True):
                with archive.open(member) as stream:
                    arrays[name] = np.lib.format.read_array(stream, allow_pickle=False)
        version, text = arrays["format_version"].item(), arrays["manifest"].item()
        require(type(version) is int and version in (1, 2, 3), "unknown format version")
        manifest = json.loads(text, object_pairs_hook=unique_fields)
        certificate = decoded({**manifest, "type": "Certificate"}, arrays, version)
        require(version > 1 or certificate.claim.kind in FIRST_KINDS, "no such claim in version 1")
        if version == 1:
            prime_own_names(certificate.input)
        certificate.version = version
    except DAMAGED as error:
        raise Rejected(f"the file cannot be read: {error!r}") from error
    return certificate


def unique_fields(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    require(len(dict(pairs)) == len(pairs), "a record names a field twice")
    return dict(pairs)


def decoded(entry: Any, arrays: dict[str, np.ndarray], version: int) -> Any:
    if isinstance(entry, list):
        return [decoded(item, arrays, version) for item in entry]
    if not isinstance(entry, dict):
        require(not isinstance(entry, float) or isfinite(entry), "a number is not finite")
        return entry
    if "array" in entry:
        array = arrays[entry["array"]]
        afford(array.size)
        doubles = array.dtype.kind in "fc" and array.real.dtype.itemsize == 8
        require(doubles and array.ndim and np.isfinite(array).all(), "an array is not of doubles")
        return array
    name = entry["type"]
    needed, defaults = RECORDS[name]
    others = defaults if version > 1 else FIRST_RECORDS[name].split()
    fits = {*needed.split()} <= set(entry) <= {"type", *needed.split(), *others}
    fits = fits and (version > 2 or "repeats" not in entry)
    require(fits, f"a {name} has missing or unknown fields")
    fields = {key: decoded(value, arrays, version) for key, value in entry.items()}
    return SimpleNamespace(**defaults | fields)


def records(entry: Any) -> Iterator[Record]:
    """Every record within `entry`."""
    if isinstance(entry, SimpleNamespace):
        yield entry
        entry = list(vars(entry).values())
    if isinstance(entry, list):
        for item in entry:
            yield from records(item)


def prime_own_names(data: Record) -> None:
    """In version 1, a user's own X, Y or Z kept that name."""
    if data.type == "ExpectationData" and len(set(data.names)) == len(data.names):
        for i, (name, stored) in enumerate(zip(data.names, data.observables, strict=True)):
            units = (abs(stored[..., None] - [0, 1, -1, 1j, -1j]).min(axis=-1) < 1e-9).all()
            if not units and set(name) <= set("IXYZ ") and len(label_parts(name)) == len(data.dims):
                data.names[i] += "'"
    if data.type == "CountData":
        paulis = [pauli_effects(name)[::order] for name in "XYZ" for order in (1, -1)]
        own: dict[str, bool] = {}
        for s, stacks in enumerate(data.effects):
            parts = label_parts(data.settings[s])
            for i, stack in enumerate(stacks if len(parts) == len(stacks) else []):
                if parts[i] in ("X", "Y", "Z") and stack.shape == (2, 2, 2):
                    if own.setdefault(parts[i], min(abs(stack - p).max() for p in paulis) >= 0.05):
                        parts[i] += "'"
                    data.settings[s] = " ".join(parts)
