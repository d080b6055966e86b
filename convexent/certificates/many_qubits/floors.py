"""What free states cannot do: pass all of a witness's checks.

Each witness gives checks with weights w, and a *floor* b. If q is the probability with which a free
state fails each check, then `Σ w·q ≥ b`.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from flint import acb, arb, ctx

from convexent.certificates.arithmetic.operand import require
from convexent.certificates.arithmetic.work import spend
from convexent.certificates.many_qubits.qubit_records import (
    LinkWitness,
    ParityCheck,
    QubitInput,
    ScanWitness,
)
from convexent.hilbert.free_sets import FreeSet
from convexent.hilbert.pauli import PauliBits, Span, commute

LINK_FLOOR = Fraction(1, 2)
_SIGNED = re.compile("[+-][IXYZ]+")


@dataclass(frozen=True)
class Inequality:
    checks: tuple[ParityCheck, ...]
    weights: tuple[Fraction, ...]
    floor: Fraction


def link_clashes(data: QubitInput, witness: LinkWitness) -> list[int]:
    """For each link, the qubits on which its two strings anticommute."""
    paulis = _generators(data, witness.checks)
    require(len(witness.links) <= data.qubits, "there are too many links")
    for link in witness.links:
        require(len(link) == 2 and 0 <= min(link) <= max(link) < len(paulis), "a link is no pair")
    return [paulis[first].clash(paulis[second]) for first, second in witness.links]


def rules_out(clashes: Span, free: FreeSet) -> bool:
    """Whether every free partition has a block that holds an odd part of some clash.

    Otherwise its m blocks would be independent vectors orthogonal to the span, and two qubits
    whose sum is in the span would share a block.
    """
    if clashes.rank > free.parties - free.m:
        return True
    return free.depth is not None and clashes.largest_class(free.parties) > free.depth


def link_inequality(witness: LinkWitness, binding: bool) -> Inequality:
    """`binding` says that each free vector is a product across a cut that splits a clash oddly."""
    # Let g = a ⊗ b and h = a′ ⊗ b′ across that cut. Then a, a′ anticommute and so do b, b′, which
    # gives <a>² + <a′>² ≤ 1, the same for b, and by Cauchy–Schwarz <g> + <h> ≤ 1. So g and h fail
    # with probabilities that add up to ½ or more. No setting reads both, so their checks differ.
    weights = (Fraction(1),) * len(witness.checks)
    return Inequality(witness.checks, weights, LINK_FLOOR if binding else Fraction(0))


def scan_points(data: QubitInput) -> list[int]:
    """The positions of the labels that have one equatorial observable on every qubit."""
    uniform = {letter * data.qubits for letter in "EXY"}
    return [position for position, label in enumerate(data.labels) if label in uniform]


def scan_inequality(data: QubitInput, witness: ScanWitness, m: int) -> Inequality:
    points = scan_points(data)
    require(witness.coefficients.shape == (len(points),), "the scan has other points")
    coefficients = [Fraction(c) for c in witness.coefficients.tolist()]
    weight = Fraction(witness.weight)
    parities = tuple(
        ParityCheck((point,), (("-" if c < 0 else "+") + data.labels[point],))
        for point, c in zip(points, coefficients, strict=True)
    )
    require_distinct_sources(data, parities + witness.checks)
    require(weight >= 0 and (weight == 0 or bool(witness.checks)), "a weight does not fit")
    if witness.checks:
        _require_populations(data, witness.checks)
    # W = Σ c·parity − weight·Σ failure joins each bit string x to its complement with amplitude
    # f(x), and its diagonal is at most −weight outside the pair 0…0, 1…1. For a product over m
    # blocks, |ψ(x)·ψ(x̄)| is the same on the 2^(m−1) pairs that flips of blocks reach from x.
    first, others = amplitude_bounds(data, points, coefficients)
    pairs = 2 ** min(m - 1, 64)
    cap = max(Fraction(0), others - weight, (first + (pairs - 1) * (others - weight)) / pairs)
    sizes = [abs(c) for c in coefficients]
    weights = (*(2 * size for size in sizes), *(weight for _ in witness.checks))
    return Inequality(parities + witness.checks, weights, sum(sizes) - cap)


def amplitude_bounds(
    data: QubitInput, points: list[int], coefficients: list[Fraction], less: complex = 0j
) -> tuple[Fraction, Fraction]:
    """Upper bounds on |f_0 − less| and every other |f_j|, where `f_j = Σ c·exp(iφ(n − 2j))`."""
    n = data.qubits
    spend(len(points) * (2e-5 + 2e-6 * n))
    # Each product of complex balls can lose half a bit.
    with ctx.workprec(128 + n // 4):
        sums = [-acb(less)] + [acb(0)] * (n // 2)
        for point, c in zip(points, coefficients, strict=True):
            phase = {"X": arb(0), "Y": arb.pi() / 2}.get(
                data.labels[point][0], arb(float(data.phases[point]))
            )
            term, step = acb(0, n * phase).exp() * arb(float(c)), acb(0, -2 * phase).exp()
            for j in range(len(sums) if c else 0):
                sums[j] += term
                term *= step
        ends = [abs(total).upper().man_exp() for total in sums]
    sizes = [int(mantissa) * Fraction(2) ** int(exponent) for mantissa, exponent in ends]
    return sizes[0], max(sizes[1:])


def _require_populations(data: QubitInput, checks: tuple[ParityCheck, ...]) -> None:
    """Every outcome in the Z basis but 0…0 and 1…1 must fail one of the checks."""
    if len(checks) == 1 and not checks[0].strings:
        return
    paulis = _generators(data, checks)
    require(
        len(paulis) == data.qubits - 1
        and all(string[0] == "+" for check in checks for string in check.strings)
        and all(pauli.x == 0 and pauli.z.bit_count() % 2 == 0 for pauli in paulis),
        "the checks do not single out all zeros and all ones",
    )


def _generators(data: QubitInput, checks: tuple[ParityCheck, ...]) -> list[PauliBits]:
    """The checks' strings, once it is seen that some state passes all checks."""
    require_distinct_sources(data, checks)
    require(all(check.strings for check in checks), "a check has no strings")
    return independent_generators([own for check in checks for own in check.strings], data.qubits)


def independent_generators(strings: Sequence[str], qubits: int) -> list[PauliBits]:
    """Require signed strings that commute and are independent."""
    require(0 < len(strings) <= qubits, "there are no strings, or more than qubits")
    for string in strings:
        require(
            len(string) == qubits + 1 and bool(_SIGNED.fullmatch(string)),
            "a generator is not a signed Pauli string",
        )
    spend(3e-7 * len(strings) ** 2 + 2e-5 * len(strings))
    paulis = [PauliBits.of(string) for string in strings]
    require(commute(paulis, qubits), "the generators do not commute")
    rank = Span(pauli.vector(qubits) for pauli in paulis).rank
    require(rank == len(paulis), "the generators are not independent")
    return paulis


def require_distinct_sources(data: QubitInput, checks: tuple[ParityCheck, ...]) -> None:
    sources = [source for check in checks for source in check.sources]
    require(
        all(check.sources for check in checks)
        and len(set(sources)) == len(sources)
        and all(0 <= source < len(data.labels) for source in sources),
        "each check must have sources of its own among the data",
    )
