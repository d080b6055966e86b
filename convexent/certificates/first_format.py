"""Files of format version 1: what they may hold, which never changes, and their labels.

In them a user's own X, Y or Z kept the name of the Pauli operator, where version 2 writes X'. They
are renamed alike on reading, so that the claim lists them as taken on trust. A label that stands on
another Pauli operator is left to be refused.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from convexent.certificates.arithmetic.operand import require
from convexent.certificates.data.data_records import CountData, ExpectationData
from convexent.certificates.data.outcome_names import joined, parts
from convexent.certificates.data.premises import PAULI_EFFECTS, is_pauli
from convexent.certificates.rules import Input

_KINDS = {"radius", "verdict", "threshold", "measure", "counts", "expectations", "ten_numbers"}
_FIELDS = {
    "Certificate": "claim input evidence",
    "Claim": "kind m lower upper verdict p_value confidence",
    "Subject": "dims data uncertainty given repair",
    "CountData": "dims settings effects counts",
    "ExpectationData": "dims names observables values errors",
    "TenNumberData": "values errors",
    "Products": "partition factors",
    "EigenvalueCap": "slack",
    "SpectralCap": "vectors slack cuts cut_slacks",
    "BlochCap": "cut slack",
    "RealignmentCap": "cut slack",
    "ExtensionCap": "partition copies cuts factors",
    "RadiusEvidence": "attained caps",
    "WitnessEvidence": "operator caps top_slack bottom_slack",
    "EnsembleEvidence": "groups noise difference",
    "FidelityCap": "outer inner caps",
    "FidelityOverlap": "groups purification",
    "BettingEvidence": "seed training scores stakes caps",
    "LinearEvidence": "coefficients allowances caps",
}

_NEAR_EFFECTS = 0.05
_SAME = 1e-9


def require_first_format(entry: Any) -> None:
    """Refuse a well-formed manifest that a reader of version 1 alone would not understand."""
    if isinstance(entry, list):
        for item in entry:
            require_first_format(item)
    elif isinstance(entry, dict) and "type" in entry:
        name = entry["type"]
        require(name in _FIELDS, f"format version 1 has no {name}")
        later = set(entry) - {"type", *_FIELDS[name].split()}
        require(not later, f"format version 1 has no {', '.join(sorted(later))} in a {name}")
        require(name != "Claim" or entry["kind"] in _KINDS, "format version 1 has no such claim")
        require_first_format(list(entry.values()))


def with_own_names(subject: Input) -> Input:
    if isinstance(subject, CountData):
        return replace(subject, settings=_settings(subject))
    if isinstance(subject, ExpectationData) and len(set(subject.names)) == len(subject.names):
        pairs = zip(subject.names, subject.observables, strict=True)
        own = [is_pauli(parts(name), subject.dims) and not _has_units(o) for name, o in pairs]
        names = (name + "'" * primed for name, primed in zip(subject.names, own, strict=True))
        return replace(subject, names=tuple(names))
    return subject


def _settings(data: CountData) -> tuple[str, ...]:
    """Each name is judged by its first use. The checker requires the others to be the same."""
    renamed: dict[str, str] = {}
    settings = []
    for setting, effects in zip(data.settings, data.effects, strict=True):
        names = parts(setting)
        for i, effect in enumerate(effects if len(names) == len(effects) else ()):
            if names[i] in PAULI_EFFECTS and effect.shape == (2, 2, 2):
                if names[i] not in renamed:
                    renamed[names[i]] = names[i] + "'" * (not _is_near_pauli(effect))
                names[i] = renamed[names[i]]
        settings.append(setting if names == parts(setting) else joined(names))
    return tuple(settings)


def _is_near_pauli(effects: np.ndarray) -> bool:
    paulis = (pauli[::order] for pauli in PAULI_EFFECTS.values() for order in (1, -1))
    return any(np.abs(effects - pauli).max() < _NEAR_EFFECTS for pauli in paulis)


def _has_units(observable: np.ndarray) -> bool:
    """Whether every entry is 0 or a power of i, as in a Pauli string."""
    nearest = np.round(observable)
    return bool((np.abs(observable - nearest) < _SAME).all() and (np.abs(nearest) <= 1).all())
