"""All that the checker and the reports know about one kind of claim."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from convexent.certificates.arithmetic.operand import require
from convexent.certificates.claims import Claim
from convexent.certificates.states.state_records import Subject
from convexent.hilbert.dims import Dims
from convexent.hilbert.free_sets import FreeSet
from convexent.limits import MAX_KET_DIMENSION


@dataclass(frozen=True, kw_only=True)
class Rule:
    """A kind of claim about a kind of input. `RULES` in rules.py lists them.

    Attributes:
        kind: The claim's `kind`, which is part of the file format.
        input: The record that holds the input, or a union of such records.
        evidence: The records that may be pieces of evidence. `derive` is given no others.
        derive: Gives the strongest claim that the evidence proves. For a `Subject` it takes the
            `StateChecker` and the evidence; otherwise the input, the stated claim and the evidence.
        of_operator: The subject is any Hermitian operator, and need not be a state.
        takes_noise: The subject comes with a noise, which no other rule accepts.
        true_as_written: The bracket holds for a matrix that is just short of positive.
        quantity: What the claim's ends bracket, in words.
        symbol: The letter of that quantity, which reports write with m, as in E_2.
        title: What a result calls it, if not by its symbol or as `quantity`.
        meaning: Its definition, in which `{free}` stands for the name of a free state.
        input_name: What an input that is no `Subject` is called.
        names_free_set: False if the claim's `m` does not say what it is about.
        is_noise_share: The quantity is a share of noise, at which a mixture becomes free.
        may_be_inexact: Unless the claim is `exact`, its upper end is for a state within the margin.
        is_statistical: A claim with no confidence is a point estimate.
    """

    kind: str
    input: Any = Subject
    evidence: tuple[type, ...]
    derive: Callable[..., Claim]

    of_operator: bool = False
    takes_noise: bool = False
    true_as_written: bool = False

    quantity: str = ""
    symbol: str = ""
    title: str = ""
    meaning: str = ""
    input_name: str = ""
    names_free_set: bool = True
    is_noise_share: bool = False
    may_be_inexact: bool = False
    is_statistical: bool = False

    def require_own(self, evidence: tuple[object, ...]) -> None:
        for piece in evidence:
            require(
                isinstance(piece, self.evidence),
                f"{type(piece).__name__} is no evidence for this kind of claim",
            )


def input_dims(subject: object) -> Dims:
    """The ten numbers are those of two qubits, and carry no dims."""
    return getattr(subject, "dims", (2, 2))


def asked_free_set(subject: object, asked: Claim) -> FreeSet:
    """The free set that a stated claim names."""
    dims = input_dims(subject)
    require(len(dims) <= MAX_KET_DIMENSION.bit_length(), "too many parties")
    require(len(dims) >= 2 and min(dims) >= 2, "there must be two parties or more, none trivial")
    require(math.prod(dims) <= MAX_KET_DIMENSION, "the dims are too large")
    named_by_m = asked.depth is None and asked.schmidt_rank is None
    return FreeSet.of(dims, asked.m if named_by_m else None, asked.depth, asked.schmidt_rank)
