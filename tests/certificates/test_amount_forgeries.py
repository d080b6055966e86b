"""Both checkers refuse a certificate about data that breaks one rule of the format."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import convexent as ce
from tests.certificates.cases import CASES
from tests.certificates.files import accepted_by_both, claiming
from tests.joined import second_checker

BETS, READOUT, PHASE = "fidelity, bets", "fidelity, readout", "fidelity, best phase"
CHAIN, GHZ, SCAN = "fidelity, generators", "fidelity, GHZ generators", "fidelity, scan"
SUM, SHOTS, POISSON = "expectation, many qubits", "fidelity, shots", "Poisson counts"
TEST, CHECK = "evidence.1.test", "evidence.1.test.checks.0"


@cache
def made(name):
    return CASES[name]().certificate


def forged(value, path, change):
    """A copy with the entry at a dotted path replaced, by `change` or by what that makes of it."""
    if not path:
        return change(value) if callable(change) else change
    step, _, rest = path.partition(".")
    if isinstance(value, tuple):
        return (
            *value[: int(step)],
            forged(value[int(step)], rest, change),
            *value[int(step) + 1 :],
        )
    return replace(value, **{step: forged(getattr(value, step), rest, change)})


def modest(certificate):
    """With the weakest claim of its kind, so that only a broken rule can refuse it."""
    claim = certificate.claim
    if claim.verdict is not None:
        weak = {"verdict": ce.Verdict("undecided"), "p_value": 1.0, "sceptic_p_value": None}
        return claiming(certificate, **weak)
    whole = claim.kind in ("schmidt_number", "entanglement_depth")
    return certificate if whole else claiming(certificate, lower=-99.0, upper=99.0)


def raised(level):
    return level + 0.01


def shrunk_corners(coherences):
    return np.append(coherences[0], 0.99 * coherences[1:])


# For each: the case, the path of an entry, its change, and the second checker's reason.
BROKEN = {
    "raised level of bets": (BETS, "evidence.1.level", raised, "rule out"),
    "raised level of wins": ("fidelity, binomial", "evidence.1.level", raised, "rule out"),
    "raised level of shots": (SHOTS, "evidence.2.level", raised, "rule out"),
    "raised level of exact values": ("fidelity, exact values", "evidence.1.level", raised, "rule"),
    "raised level of passes": (CHAIN, "evidence.1.level", raised, "rule out"),
    "raised level of Poisson counts": ("fidelity, rows", "evidence.1.level", raised, "rule out"),
    "raised confidence": (BETS, "claim.confidence", 0.995, "rule out"),
    "low confidence": (BETS, "claim.confidence", 0.5, "rule out"),
    "no confidence": (SHOTS, "claim.confidence", None, "needs statistics"),
    "confidence in exact values": ("fidelity, exact values", "claim.confidence", 0.9, "statistics"),
    "more choices": (SHOTS, "evidence.1.choices", 2, "rule out"),
    "no choices": (BETS, "evidence.1.choices", 0, "choices"),
    "no choices of a witness": ("scan, best phase", "evidence.0.choices", 0, "choices"),
    "choices of counts": ("qubits, GHZ", "evidence.0.choices", 2, "one choice"),
    "two bounds on one operator": (BETS, "evidence.2.of", 0, "no operator of its own"),
    "bound on no operator": (BETS, "evidence.2.of", 2, "no operator of its own"),
    "bound on a negative position": (BETS, "evidence.2.of", -1, "no operator of its own"),
    "no target": (BETS, "evidence", lambda e: e[1:], "one floor"),
    "two targets": (BETS, "evidence", lambda e: (e[0], *e), "one floor"),
    "fidelity with a matrix": (BETS, "evidence.0.operator", np.eye(4), "with a ket"),
    "zero target": (BETS, "evidence.0.operator", np.zeros(4), "target is zero"),
    "risks that differ": (READOUT, f"{TEST}.risk", 0.0, "risks differ"),
    "negative risk": ("readout", "evidence.0.risk", -1e-3, "negative"),
    "shares above 1": (BETS, f"{TEST}.shares", lambda s: (1.0, *s[1:]), "shares"),
    "state that misses the counts": (BETS, f"{TEST}.state", np.eye(4), "no state fits"),
    "state that misses the means": (SHOTS, f"{TEST}.state", np.eye(4), "no state fits"),
    "corners inside the circle": (PHASE, "evidence.0.coherences", shrunk_corners, "enclose"),
    "corners in the other order": (SCAN, "evidence.0.coherences", np.conj, "enclose"),
    "corners that leave a gap": (SCAN, "evidence.0.coherences", lambda z: z[:3], "enclose"),
    "corners without the best phase": (PHASE, "evidence.0.best", False, "only the best"),
    "coherence above 1": (GHZ, "evidence.0.coherences", np.array([1.01]), "not a phase"),
    "check that is no generator": (CHAIN, f"{CHECK}.strings.0", "+X" + "I" * 11, "no generator"),
    "generator of the other sign": (
        CHAIN,
        "evidence.0.generators.0",
        lambda g: "-" + g[1:],
        "no generator",
    ),
    "too few generators": (CHAIN, "evidence.0.generators", lambda g: g[1:], "too few"),
    "dependent generators": (
        CHAIN,
        "evidence.0.generators",
        lambda g: (g[1], *g[1:]),
        "independent",
    ),
    "point of the other sign": (SCAN, f"{CHECK}.strings.0", "-" + "E" * 8, "a point's parity"),
    "check of odd support": (
        "fidelity, Y on all",
        f"{TEST}.checks.2.strings.0",
        "+Z" + "I" * 11,
        "may fail",
    ),
    "check of the identity": (SUM, f"{CHECK}.strings.0", "+" + "I" * 11, "is the identity"),
    "source of means used twice": (GHZ, f"{TEST}.checks", lambda c: (c[1], *c[1:]), "used twice"),
    "source twice in a check": (CHAIN, f"{CHECK}.sources", lambda s: s * 2, "used twice"),
    "checks of counts not fixed": (CHAIN, f"{TEST}.fixed", False, "are fixed"),
    "negative allowance": (CHAIN, f"{TEST}.allowance", -0.01, "allowance"),
    "units that do not sum to I": (POISSON, "input.units", lambda m: 0.9 * m, "sum to I"),
    "units above 1": (POISSON, "input.units", lambda m: 2 * m, "unit is out of range"),
    "units with a step": (POISSON, "evidence.0.step", 0.1, "no binomial"),
    "too small errors of shots": (SHOTS, "input.errors", lambda e: 0.9 * e, "too small"),
    "too small errors of many qubits": ("shots, many qubits", "input.shots", 1000, "too small"),
    "dependent shots": ("shots, chosen", "input.independent", False, "misplaced shots"),
    "shots with repeats": ("shots, chosen", "input.repeats", 5, "misplaced shots"),
    "shots of three outcomes": (
        "shots, a projector",
        "input.observables",
        lambda o: o + np.diag([0, 0.5, 0, 0]),
        "outcomes",
    ),
    "mean beyond its outcomes": ("shots, signs", "input.values", lambda v: v + 0.4, "outside"),
    "a narrower mixing": ("rates with errors", "input.mixing", lambda m: m / 2, "other errors"),
    "a negative stake": ("threshold of data", f"{TEST}.stakes.2", -1e-3, "negative"),
    "dependent mixing": ("rates with errors", "input.independent", False, "misplaced mixing"),
    "mixing that is not square": (
        "rates with errors",
        "input.mixing",
        lambda m: m[:, 1:],
        "mixing",
    ),
    "product vector": ("concurrence of data", "evidence.0.vectors", np.eye(4)[:, :1], "product"),
    "two vectors": ("concurrence of data", "evidence.0.vectors", lambda v: v.repeat(2, 1), "one"),
    "named free set": ("negativity of data", "claim.schmidt_rank", 1, "another free set"),
    "no noise": ("threshold of data, given", "evidence", lambda e: e[::2], "noise is missing"),
    "noise for white noise": ("threshold of data, given", "claim.kind", "threshold", "one floor"),
    "raised Schmidt number": ("Schmidt number of data", "claim.lower", 4.0, "ruin"),
    "fraction of a depth": ("depth of data", "claim.lower", 2.5, "no level"),
    "depth at a low confidence": ("depth of data", "claim.confidence", 0.4, "too strong"),
}
# These break no rule, but the stated claim no longer follows.
WEAKENED = {
    "an upper end without one corner": (PHASE, "evidence", lambda e: e[:-1], "upper is"),
    "a lower end without its bound": (BETS, "evidence", lambda e: e[::2], "lower is"),
    "another target": (BETS, "evidence.0.operator", np.eye(4)[1], "lower is"),
    "another phase": (GHZ, "evidence.0.coherences", np.array([1j]), "lower is"),
    "another sum": (SUM, "evidence.0.coefficients", lambda c: c + 0.1 * np.eye(4)[1], "lower is"),
    "worse noise": ("threshold of data, given", "evidence.1.root", np.eye(4)[:, [1]], "lower is"),
    "more choices": ("scan, best phase", "evidence.0.choices", 144, "p_value is"),
    "more risk": ("readout", "evidence.0.risk", 0.002, "p_value is"),
    "a sum that was not fixed": ("independent, fixed", "evidence.0.fixed", False, "undecided"),
    "dependent errors": ("independent, chosen", "input.independent", False, "p_value is"),
}


def refuse(certificate, path, reason):
    certificate.save(path)
    with pytest.raises(ce.InvalidCertificate):
        ce.verify(path)
    with pytest.raises(second_checker.Rejected, match=reason):
        second_checker.check(second_checker.read(path))


@pytest.mark.parametrize("case", sorted({case for case, *_ in BROKEN.values()}))
def test_a_modest_claim_alone_is_no_fault(tmp_path, case):
    modest(made(case)).save(tmp_path / "c.npz")
    assert accepted_by_both(tmp_path / "c.npz").kind == made(case).claim.kind


@pytest.mark.parametrize("name", BROKEN)
def test_a_broken_rule_is_refused_whatever_is_claimed(tmp_path, name):
    case, path, change, reason = BROKEN[name]
    refuse(forged(modest(made(case)), path, change), tmp_path / "c.npz", reason)


@pytest.mark.parametrize("name", WEAKENED)
def test_weaker_evidence_does_not_carry_the_claim(tmp_path, name):
    case, path, change, reason = WEAKENED[name]
    refuse(forged(made(case), path, change), tmp_path / "c.npz", reason)
