"""What a certificate says."""

from dataclasses import dataclass
from enum import StrEnum

# Floats are not states: a verdict must hold by more than this trace distance.
MARGIN = 1e-8


class Verdict(StrEnum):
    """`entangled` means not m-separable."""

    ENTANGLED = "entangled"
    SEPARABLE = "separable"
    UNDECIDED = "undecided"


@dataclass(frozen=True)
class Claim:
    """A statement about the certificate's input, for partitions into `m` blocks.

    ==============  ===========================================================================
    kind            statement
    ==============  ===========================================================================
    radius          `lower ≤ L_m ≤ upper`
    measure         `lower ≤ E_m ≤ upper`
    threshold       `lower ≤` the least white noise that makes the state m-separable `≤ upper`
    verdict         `verdict`, and `lower ≤` the trace distance to m-separable states `≤ upper`
    counts          `verdict` at `confidence`, with `p_value`
    expectations    the same; `confidence` and `p_value` are None without error bars
    ten_numbers     `verdict`, and `lower ≤` the paper's ten-number expression `≤ upper`
    ==============  ===========================================================================
    """

    kind: str
    m: int
    lower: float | None = None
    upper: float | None = None
    verdict: Verdict | None = None
    p_value: float | None = None
    confidence: float | None = None
    depth: int | None = None
    schmidt_rank: int | None = None
    exact: bool = False
    sceptic_p_value: float | None = None
