"""Editing certificates as a forger would, and asking both checkers."""

import json
from dataclasses import replace

import numpy as np
import pytest

import convexent as ce
from tests.joined import second_checker


def claiming(certificate, **changes):
    return replace(certificate, claim=replace(certificate.claim, **changes))


def edited(source, target, change, **members):
    """A compressed copy of a file, after `change` has altered its manifest in place."""
    with np.load(source) as archive:
        arrays = dict(archive)
    manifest = json.loads(arrays["manifest"].item())
    change(manifest)
    np.savez_compressed(target, **arrays | {"manifest": np.array(json.dumps(manifest))} | members)
    return target


def accepted_by_both(path):
    second_checker.check(second_checker.read(path))
    return ce.verify(path)


def refused_by_both(path, words=None):
    with pytest.raises(ce.InvalidCertificate, match=words):
        ce.verify(path)
    with pytest.raises(second_checker.Rejected), second_checker.limited(30):
        second_checker.check(second_checker.read(path))
