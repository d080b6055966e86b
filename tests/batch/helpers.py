"""States with known answers, and ways to compare and await batches."""

import time

import numpy as np
import psutil

import convexent as ce


def random_states(count, seed=0):
    parts = np.random.default_rng(seed).normal(size=(count, 4, 4, 2))
    factors = parts[..., 0] + 1j * parts[..., 1]
    states = factors @ factors.conj().transpose(0, 2, 1)
    return states / np.trace(states, axis1=1, axis2=2).real[:, None, None]


def ppt_verdicts(states):
    """For two qubits the partial transpose decides."""
    transposed = states.reshape(-1, 2, 2, 2, 2).transpose(0, 1, 4, 3, 2).reshape(-1, 4, 4)
    return ["entangled" if x < 0 else "separable" for x in np.linalg.eigvalsh(transposed)[:, 0]]


def noisy_bell(noise):
    """Entangled for noise below 2/3."""
    ket = np.array([1, 0, 0, 1]) / np.sqrt(2)
    return (1 - noise) * np.outer(ket, ket) + noise * np.eye(4) / 4


def column(path, name):
    return [row[name] for row in ce.read_batch(path)]


def timeless(path):
    return [{**row, "seconds": None} for row in ce.read_batch(path)]


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)


def has_ended(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
