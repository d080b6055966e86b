"""The local bases in which a continuous symmetry is a set of local phases."""

import math

import numpy as np

from convexent.hilbert.dims import Dims
from convexent.hilbert.tensors import partial_trace
from convexent.solvers.packing import unpack

_PROBES = 4
_DRAWS = 12
_EQUAL = 1e-9
_MOST_ENTRIES = 2**23


def conserving_bases(data: np.ndarray, dims: Dims, rng: np.random.Generator) -> list[np.ndarray]:
    """Eigenbases of a generic `h_1 + … + h_n` that commutes with the operator, if any."""
    size, unknowns = len(data), sum(d * d for d in dims)
    if unknowns * size * _PROBES > _MOST_ENTRIES or unknowns > 1200:
        return []
    # The commutator is tried on a few random vectors, which a nonzero one does not annihilate.
    probes = rng.standard_normal((size, max(_PROBES, 2 * unknowns // size)))

    def times(columns: np.ndarray) -> np.ndarray:
        return np.outer(data, data.conj() @ columns) if data.ndim == 1 else data @ columns

    images, rows = times(probes), []
    for party, d in enumerate(dims):
        basis = np.array([unpack(unit, d, False) for unit in np.eye(d * d)])[:, None]
        before, after = (
            (basis @ own.reshape(math.prod(dims[:party]), d, -1)).reshape(d * d, size, -1)
            for own in (probes, images)
        )
        moved = times(before.swapaxes(0, 1).reshape(size, -1)).reshape(size, d * d, -1)
        rows.append((after - moved.swapaxes(0, 1)).reshape(d * d, -1).view(float))
    triangle = np.linalg.qr(np.concatenate(rows).T, "r")
    values = np.linalg.svd(triangle, compute_uv=False)
    # Each party's identity commutes with everything.
    commuting = int(np.sum(values <= 1e-11 * values[0]))
    if commuting <= len(dims):
        return []
    draws = rng.standard_normal((_DRAWS, commuting)) @ np.linalg.svd(triangle)[2][-commuting:]
    ends = np.cumsum([d * d for d in dims])[:-1]
    options = [
        [unpack(p, d, False) for p, d in zip(np.split(draw, ends), dims, strict=True)]
        for draw in draws
    ]
    generators = max(options, key=lambda option: min(map(_least_gap, option)))
    return [_eigenbasis(own, _marginal(data, dims, party)) for party, own in enumerate(generators)]


def _least_gap(generator: np.ndarray) -> float:
    """The eigenvectors are the more accurate, the further apart unequal eigenvalues are."""
    gaps = np.diff(np.linalg.eigvalsh(generator))
    return float(gaps[gaps > _EQUAL].min(initial=np.inf))


def _eigenbasis(generator: np.ndarray, marginal: np.ndarray) -> np.ndarray:
    """By rising eigenvalue. Where those are equal, the marginal decides."""
    values, vectors = np.linalg.eigh(generator)
    for own in np.split(np.arange(len(values)), 1 + np.flatnonzero(np.diff(values) > _EQUAL)):
        space = vectors[:, own]
        vectors[:, own] = space @ np.linalg.eigh(space.conj().T @ marginal @ space)[1]
    return vectors


def _marginal(data: np.ndarray, dims: Dims, party: int) -> np.ndarray:
    if data.ndim == 2:
        return partial_trace(data, dims, party)
    split = data.reshape(math.prod(dims[:party]), dims[party], -1)
    return np.einsum("aib,ajb->ij", split, split.conj())
