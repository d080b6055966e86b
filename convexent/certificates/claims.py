"""What a certificate says."""

from dataclasses import dataclass, field
from enum import StrEnum

from convexent.hilbert.dims import Dims
from convexent.hilbert.partitions import from_the_right

# Floats are not states: a verdict must hold by more than this trace distance.
MARGIN = 1e-8

# Marks a field that the checker works out from the certificate. No file holds it.
DERIVED = {"derived": True}


class Verdict(StrEnum):
    """`entangled` means outside the free set. `valid` and `invalid` are said of a witness."""

    ENTANGLED = "entangled"
    SEPARABLE = "separable"
    UNDECIDED = "undecided"
    VALID = "valid"
    INVALID = "invalid"


@dataclass(frozen=True)
class Origin:
    """Party i of the input merges the parties `blocks[i]` of a system with `dims`, in that order.

    Parties in no block were traced out.
    """

    dims: Dims
    blocks: tuple[tuple[int, ...], ...]

    def mirrored(self) -> "Origin":
        """The same, with party 0 as the rightmost factor."""
        return Origin(self.dims[::-1], from_the_right(self.blocks, len(self.dims)))


@dataclass(frozen=True)
class Claim:
    """A statement about the certificate's input, against the m-separable states.

    With `depth` or `schmidt_rank`, it is against that free set instead. These are the main kinds;
    docs/certificates.md leads to the others.

    ==============  ===========================================================================
    kind            statement
    ==============  ===========================================================================
    radius          `lower ≤ L_m ≤ upper`
    measure         `lower ≤ E_m ≤ upper`
    threshold       `lower ≤` the least white noise that makes the state m-separable `≤ upper`
    verdict         `verdict`, and `lower ≤` the trace distance to m-separable states `≤ upper`
    counts          `verdict` at `confidence`, with `p_value`
    expectations    the same; `confidence` and `p_value` are None without error bars
    map             entangled across every cut that parts the ends of one of the `edges`
    ten_numbers     `verdict`, and `lower ≤` the paper's ten-number expression `≤ upper`
    ==============  ===========================================================================

    The checker adds what a reader needs to judge that statement:

    - `dims`: the dimension of each party.
    - `uncertainty`: the trace distance from the stored state that the claim allows for.
    - `repair`: how far the input was moved to become a state, or None if it is stored as given.
    - `assumptions`: what must hold in the laboratory.
    - `trusted`: what the author could have arranged, and no checker can see.
    - `margin`: how far below zero a valid witness may reach on free states.
    - `origin`: the parties of a larger state that this one stands for, as for a cut.
    - `complement`: whether a subspace is what is orthogonal to the kets, and not their span.
    - `dimension`: that of the subspace.
    - `least_repeats`: the fewest runs from which standard errors that were taken as known may have
      been estimated, for "entangled" to stand.
    - `notices`: where the claim says less than its numbers suggest, or than its file states.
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
    edges: tuple[tuple[int, ...], ...] = ()

    dims: Dims = field(default=(), metadata=DERIVED)
    uncertainty: float = field(default=0.0, metadata=DERIVED)
    repair: float | None = field(default=None, metadata=DERIVED)
    assumptions: tuple[str, ...] = field(default=(), metadata=DERIVED)
    trusted: tuple[str, ...] = field(default=(), metadata=DERIVED)
    margin: float | None = field(default=None, metadata=DERIVED)
    origin: Origin | None = field(default=None, metadata=DERIVED, compare=False)
    complement: bool = field(default=False, metadata=DERIVED)
    dimension: int | None = field(default=None, metadata=DERIVED)
    least_repeats: int | None = field(default=None, metadata=DERIVED)
    notices: tuple[str, ...] = field(default=(), metadata=DERIVED)
