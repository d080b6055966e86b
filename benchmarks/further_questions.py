"""Schmidt ranks, depths, other noise, witnesses and subspaces against known values.

Each case is put in a random local basis, and each certificate is verified against its input.
"""

import argparse
import math
from collections.abc import Iterator
from functools import partial, reduce
from typing import Any

import numpy as np
from harness import print_header, print_row, timed
from scipy.stats import unitary_group

import convexent as ce

# A name, the analysis, its input and dims, its options, and the true value or verdict.
Case = tuple[str, Any, np.ndarray, tuple[int, ...], dict[str, Any], Any]


def entangled_pair(side: int, rank: int) -> np.ndarray:
    return np.diag(np.arange(side) < rank).ravel() / math.sqrt(rank)


def isotropic(side: int, noise: float) -> np.ndarray:
    ket = entangled_pair(side, side)
    return (1 - noise) * np.outer(ket, ket) + noise * np.eye(side**2) / side**2


def schmidt_cases(largest: int, rng: np.random.Generator) -> Iterator[Case]:
    for side in range(3, min(largest, 5) + 1):
        dims, ket = (side, side), entangled_pair(side, side)
        for k in range(1, side + 1):
            name, truth = f"isotropic {side}×{side}", side * (side - k) / (side**2 - 1)
            yield f"{name}, k = {k}", ce.noise_threshold, ket, dims, {"schmidt_rank": k}, truth
            # Halfway between the noise at which the number falls to k and to k − 1.
            noise = side * (side - k + 0.5) / (side**2 - 1)
            yield (
                f"{name}, {noise:.0%} noise",
                ce.schmidt_number,
                isotropic(side, noise),
                dims,
                {},
                k,
            )
        ket = rng.normal(size=2 * side**2).view(complex)
        ket /= np.linalg.norm(ket)
        name, roots = f"random {side}×{side} ket", np.linalg.svd(ket.reshape(dims))[1]
        yield (
            f"{name}, k = 2",
            ce.product_radius,
            ket,
            dims,
            {"schmidt_rank": 2},
            roots[:2] @ roots[:2],
        )
        yield (
            f"{name}, any noise",
            ce.noise_threshold,
            ket,
            dims,
            {"noise": "any"},
            1 - roots.sum() ** -2,
        )
    if largest >= 4:
        pair = entangled_pair(4, 3)
        yield (
            "qutrit pair in 4×4, k = 2",
            ce.noise_threshold,
            pair,
            (4, 4),
            {"schmidt_rank": 2},
            None,
        )
    if largest >= 11:
        yield "isotropic 11×11, 30% noise", ce.schmidt_number, isotropic(11, 0.3), (11, 11), {}, 8


def other_cases() -> Iterator[Case]:
    ghz = {parties: ce.states.ghz(parties).data for parties in (2, 3, 4)}
    yield "GHZ₃ ⊗ Bell", ce.entanglement_depth, np.kron(ghz[3], ghz[2]), (2,) * 5, {}, 3
    yield "GHZ₄, depth 2", ce.noise_threshold, ghz[4], (2,) * 4, {"depth": 2}, 8 / 11
    units = np.eye(9).reshape(9, 3, 3)
    maps = {
        "SWAP": np.transpose,
        "Choi's map": lambda x: np.diag(2 * x.diagonal() + np.roll(x.diagonal(), 1)) - x,
    }
    for name, action in maps.items():
        matrix = sum(np.kron(unit, action(unit)) for unit in units)
        for k, truth in (1, "valid"), (2, "invalid"):
            yield f"{name}, k = {k}", ce.check_witness, matrix, (3, 3), {"schmidt_rank": k}, truth
    tiles, options = ce.states.product_basis("tiles").vectors, {"complement": True}
    yield "Tiles", ce.check_subspace, tiles, (3, 3), options, "entangled"
    yield "Tiles less one", ce.check_subspace, tiles[1:], (3, 3), options, "separable"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--largest", type=int, default=11, help="the largest local dimension")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    rng = np.random.default_rng(args.seed)
    print_header("Case", "Call", "Truth", "Answer", "Agrees", "Time")
    cases = [*schmidt_cases(args.largest, rng), *other_cases()]
    for name, analysis, given, dims, options, truth in cases:
        basis = reduce(np.kron, [unitary_group.rvs(side, random_state=rng) for side in dims])
        is_operator = given.shape == basis.shape
        rotated = basis @ given @ basis.conj().T if is_operator else given @ basis.T
        result, seconds = timed(partial(analysis, rotated, dims, **options))
        claim = ce.verify(result.certificate, rotated)
        if isinstance(truth, str):
            answer, agrees = claim.verdict, claim.verdict == truth
        else:
            answer = f"[{claim.lower:.7g}, {claim.upper:.7g}]"
            agrees = truth is None or claim.lower - 1e-12 <= truth <= claim.upper + 1e-12
        shown = truth if isinstance(truth, str) else "unknown" if truth is None else f"{truth:.7g}"
        judged = "" if truth is None else "yes" if agrees else "NO"
        print_row(name, f"`{analysis.__name__}`", shown, answer, judged, f"{seconds:.2f} s")


if __name__ == "__main__":
    main()
