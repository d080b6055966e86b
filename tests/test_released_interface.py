"""Programs written against any release keep working: no name, parameter or flag is lost."""

import json
from pathlib import Path

import pytest

import convexent as ce
from tests import interface

# Written by tests/interface.py on the commit that names each. Never regenerate them.
FOLDER = Path(__file__).parent / "released"
RELEASED = {path.stem: json.loads(path.read_text()) for path in sorted(FOLDER.glob("*.json"))}


def parsed(description):
    words = [text.split() for text in description.get("parameters", [])]
    return {name: (kind, bool(optional)) for name, kind, *optional in words}


def losses(old, new):
    """The ways in which a call that fits `old` could fail on `new`."""
    before, after = parsed(old), parsed(new)
    lost = [member for member in old.get("members", []) if member not in new.get("members", [])]
    keywords = {*new.get("options", []), *(n for n, (k, _) in after.items() if "KEYWORD" in k)}
    named = [n for n, (kind, _) in before.items() if kind.endswith(("OR_KEYWORD", "KEYWORD_ONLY"))]
    lost += [f"keyword {n}" for n in (*named, *old.get("options", [])) if n not in keywords]
    places = [[n for n, (k, _) in own.items() if "POSITIONAL" in k] for own in (before, after)]
    lost += [f"position of {n}" for i, n in enumerate(places[0]) if places[1][i : i + 1] != [n]]
    required = [name for name, (_, optional) in after.items() if not optional]
    lost += [f"{name} is required" for name in required if before.get(name, (None, True))[1]]
    takes_any = [any(kind == "VAR_KEYWORD" for kind, _ in own.values()) for own in (before, after)]
    return lost + ["**options"] * (takes_any == [True, False] and not old["options"])


@pytest.mark.parametrize(
    ("release", "name"), [(key, name) for key, own in RELEASED.items() for name in own["names"]]
)
def test_names_and_their_parameters_stay(release, name):
    module, _, own = name.rpartition(".")
    holder = {"convexent": ce, "convexent.states": ce.states, "convexent.plots": ce.plots}[module]
    assert own in getattr(holder, "__all__", dir(holder))
    assert losses(RELEASED[release]["names"][name], interface.described(getattr(holder, own))) == []


@pytest.mark.parametrize("section", ["results", "commands"])
def test_attributes_and_flags_stay(section):
    present = getattr(interface, section)()
    lost = [
        f"{owner}: {word}, of {release}"
        for release, recorded in RELEASED.items()
        for owner, words in recorded[section].items()
        for word in words
        if word not in present.get(owner, [])
    ]
    assert lost == []


@pytest.mark.parametrize(
    ("changed", "loss"),
    [
        (lambda rho, m=None, dims=None, *, seed=0: 0, "position of dims"),
        (lambda state, dims=None, m=None, *, seed=0: 0, "keyword rho"),
        (lambda rho, dims=None, *, m=None, seed=0: 0, "position of m"),
        (lambda rho, dims, m=None, *, seed=0: 0, "dims is required"),
        (lambda rho, dims=None, m=None: 0, "keyword seed"),
        (lambda rho, dims=None, m=None, *, seed=0, cut: 0, "cut is required"),
    ],
)
def test_a_loss_is_noticed(changed, loss):
    old = interface.described(lambda rho, dims=None, m=None, *, seed=0: 0)
    grown = interface.described(lambda rho, dims=None, m=None, cut=0, *, seed=0, depth=1: 0)
    assert loss in losses(old, interface.described(changed)) and losses(old, grown) == []
