"""The concurrence, against Wootters' formula and Schmidt weights."""

import json
import math

import numpy as np
import pytest

import convexent as ce
from convexent import states
from tests import reference as ref

FLIP = np.fliplr(np.diag([-1, 1, 1, -1]))
LEVELS = np.eye(4)


def wootters(root):
    """For the state `root · root†`."""
    values = np.linalg.svd(root.T @ FLIP @ root, compute_uv=False)
    return max(2 * values[0] - values.sum(), 0)


def root_of(matrix):
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.sqrt(np.maximum(values, 0))


def from_weights(ket, dims):
    weights = np.linalg.svd(ket.reshape(dims), compute_uv=False) ** 2
    return 2 * math.sqrt(np.triu(np.outer(weights, weights), 1).sum())


def products(rng, count):
    return np.array([np.kron(ref.ket(rng, 2), ref.ket(rng, 2)) for _ in range(count)]).T


def without_normal_form(rng, extra=0):
    """No local filter makes a mixture of a Bell state and |01> diagonal in the Bell basis."""
    columns = [ref.BELL, 2 * rng.random() * LEVELS[1], extra * (LEVELS[0] - LEVELS[3])]
    return np.kron(ref.gaussian(rng, 2, 2), ref.gaussian(rng, 2, 2)) @ np.array(columns).T


ROOTS = {
    **{f"rank {r}": lambda rng, r=r: ref.gaussian(rng, 4, r) for r in (1, 2, 3, 4)},
    **{f"{k} products": lambda rng, k=k: products(rng, k) for k in (1, 2, 3, 4)},
    "real": lambda rng: rng.normal(size=(4, 3)),
    "graded": lambda rng: ref.gaussian(rng, 4, 4) * 10 ** rng.uniform(-9, 0, 4),
    "nearly a product": lambda rng: products(rng, 1) + 1e-7 * ref.gaussian(rng, 4, 1),
    "no normal form": without_normal_form,
    "no normal form, rank 3": lambda rng: without_normal_form(rng, 0.3),
}


@pytest.mark.parametrize("family", ROOTS)
def test_two_qubits_agree_with_wootters(family, rng):
    # Without a normal form, rounding the matrix to floats moves the concurrence by 1e-8.
    rounding = 3e-8 if family.startswith(("no", "graded")) else 1e-13
    for _ in range(4):
        root = ROOTS[family](rng)
        root = root / np.linalg.norm(root)
        found = ce.concurrence(root @ root.conj().T, (2, 2))
        assert found.converged and found.width < 5e-8
        assert found.lower - rounding <= wootters(root) <= found.upper + rounding


@pytest.mark.parametrize(
    ("matrix", "value"),
    [
        (ref.noisy(ref.BELL, 0.2), 0.7),
        (ref.noisy(ref.BELL, 2 / 3), 0),
        (ref.noisy(np.array([0.8, 0, 0, 0.6]), 0.2), 0.668),
        (np.eye(4) / 4, 0),
        (np.diag([1.0, 0, 0, 0]), 0),
        (np.array([[1, 0, 0, 1], [0, 2, 0, 0], [0, 0, 0, 0], [1, 0, 0, 1]]) / 4, 0.5),
    ],
)
def test_closed_forms(matrix, value):
    found = ce.concurrence(matrix, (2, 2))
    assert found.converged and found.lower - 1e-15 <= value <= found.upper + 1e-15


@pytest.mark.parametrize("dims", [(2, 2), (3, 3), (5, 2), (3, 7)])
@pytest.mark.parametrize("size", [1, 1e-7, 0])
def test_kets_and_their_matrices_agree_with_schmidt_weights(dims, size, rng):
    ket = np.kron(*(ref.ket(rng, d) for d in dims)) + size * ref.ket(rng, math.prod(dims))
    ket /= np.linalg.norm(ket)
    for given in (ket, ref.projector(ket)):
        found = ce.concurrence(given, dims)
        assert found.width < 1e-10
        assert found.lower - 1e-14 <= from_weights(ket, dims) <= found.upper + 1e-14


def test_parties_are_kept_or_joined():
    pair = ce.concurrence(states.w(5), parties=(1, 3))
    assert pair.converged and pair.upper == pytest.approx(2 / 5)
    assert ce.verify(pair.certificate, states.w(5)).origin.blocks == ((1,), (3,))
    halves = ce.concurrence(states.ghz(12), parties=(range(6), range(6, 12)))
    assert halves.lower == pytest.approx(1) == halves.upper


@pytest.mark.parametrize("u", [1e-6, 0.02])
def test_the_bracket_holds_for_every_state_within_the_uncertainty(u, rng):
    steep = ref.projector(ref.BELL) / 2 + np.diag([0, 0.5, 0, 0])
    for state in (steep, ref.noisy(ref.BELL, 0.2), *(ref.density(rng, 4, r) for r in (1, 2, 3))):
        found = ce.concurrence(state, (2, 2), uncertainty=u)
        assert not found.converged and "uncertainty" in found.reason
        assert found.width < 9 * math.sqrt(u)
        for other in (*LEVELS, ref.BELL, *(ref.ket(rng, 4) for _ in range(10))):
            change = ref.projector(other) - state
            nearby = state + min(1, 2 * u / np.linalg.norm(change, "nuc")) * change
            assert found.lower - 1e-7 <= wootters(root_of(nearby)) <= found.upper + 1e-7


def test_a_state_with_room_loses_little_to_its_uncertainty():
    found = ce.concurrence("bell:noise=0.2", uncertainty=1e-3)
    assert found.lower == pytest.approx(0.698) and found.upper < 0.7061


def test_repaired_input_is_allowed_for(rng):
    ket = ref.ket(rng, 9)
    found = ce.concurrence(ref.projector(ket).round(5), (3, 3))
    assert found.lower <= from_weights(ket, (3, 3)) <= found.upper < found.lower + 0.01
    assert "repaired" in found.notices[0]


def test_without_time_the_bracket_is_wide_and_true(rng):
    found = ce.concurrence(ref.ket(rng, 256**2), (256, 256), time_limit=0)
    assert found.lower == 0 and found.upper > 1.41 and "time limit" in found.reason


def test_progress_and_a_width_out_of_reach():
    seen = []
    found = ce.concurrence("bell:noise=0.2", tol=1e-20, progress=seen.append)
    assert "floats" in found.reason and not found.converged
    assert (seen[-1].quantity, seen[-1].lower) == ("concurrence", found.lower)


@pytest.mark.parametrize(
    ("state", "options", "words"),
    [
        (states.isotropic(3, 0.1), {}, "two qubits only.*3×3.*negativity.*formation"),
        (states.random((2, 3), 2), {}, "two qubits only"),
        (states.ghz(3), {}, "has 3; keep two with parties"),
        (states.bell(), {"m": 2}, "takes no m"),
        (states.bell(), {"schmidt_rank": 1}, "takes no schmidt_rank"),
    ],
)
def test_other_questions_are_refused(state, options, words):
    with pytest.raises(ce.InputError, match=words):
        ce.concurrence(state, **options)


def test_the_command_and_a_batch(run, quick_workers):
    assert (
        "concurrence = 0.7\n" in run("concurrence bell.npy --dims 2,2 --certificate c.npz").stdout
    )
    assert "concurrence: [0.69999" in run("verify c.npz --state bell.npy").stdout
    record = json.loads(run("concurrence w:parties=4 --parties 0,1 --json").stdout)
    assert record["upper"] == pytest.approx(0.5) and record["converged"]
    ce.run_batch([states.bell(noise=0.2), states.isotropic(3, 0.1)], "rows.csv", "concurrence")
    good, bad = ce.read_batch("rows.csv")
    assert good["lower"] == pytest.approx(0.7) and "two qubits only" in str(bad)
