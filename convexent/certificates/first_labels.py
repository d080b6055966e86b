"""Labels in format version 1, where a user's own X, Y or Z kept the name of the Pauli operator.

Version 2 writes X' for those. They are renamed alike on reading, so that the claim lists them as
taken on trust. A label that stands on another Pauli operator is left to be refused.
"""

from dataclasses import replace

import numpy as np

from convexent.certificates.data.data_records import CountData, ExpectationData
from convexent.certificates.data.outcome_names import joined, parts
from convexent.certificates.data.premises import PAULI_EFFECTS, is_pauli
from convexent.certificates.rules import Input

_NEAR_EFFECTS = 0.05
_SAME = 1e-9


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
