"""The caps on vectors of bounded Schmidt rank. The bound k itself is the claim's."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np


@dataclass(frozen=True, eq=False)
class SchmidtWeightCap:
    """Caps through `W ⪯ cI + VV†`, and the sum of the k largest Schmidt weights of each column.

    For a ket, `vectors` is None. Each column has a head F and a slack for its reduced matrix less
    FF†, and F is tight if FF† is the part of that matrix above its k-th eigenvalue.
    """

    vectors: np.ndarray | None
    slack: np.ndarray | None
    heads: tuple[np.ndarray, ...]
    head_slacks: tuple[np.ndarray, ...]


@dataclass(frozen=True, eq=False)
class SupportCap:
    """Caps through operators that are positive for `Z = ρ_A ⊗ Π`, with Π the support on B.

    B is the party `side`. There is one factor for each of the operators, and a slack each for what
    then multiplies ρ and Z.
    """

    side: int
    factors: tuple[np.ndarray, ...]
    state_slack: np.ndarray | None
    support_slack: np.ndarray | None


@dataclass(frozen=True, eq=False)
class WedgeCap:
    """Caps through the products `x ⊗ p` with `x ∧ p = 0`, where p is a form on the party `side`.

    `multiplier` goes with that equation, and `factor` with the partial transpose on p.
    """

    side: int
    multiplier: np.ndarray
    factor: np.ndarray
    slack: np.ndarray | None


RankCap: TypeAlias = SchmidtWeightCap | SupportCap | WedgeCap
