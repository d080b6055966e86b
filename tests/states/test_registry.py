"""States by name."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

from convexent import InputError, states
from convexent.cli import main
from convexent.states.registry import named_family, named_state


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("tiles", states.tiles()),
        ("GHZ: parties=4, noise=0.5", states.ghz(4, 0.5)),
        ("rho-alpha:alpha=11/3", states.rho_alpha(11 / 3)),
        ("werner:d=3,alpha=-1e-1", states.werner(-0.1, 3)),
        ("schmidt:weights=1/2,0.3,.2,noise=0.1", states.schmidt([0.5, 0.3, 0.2], noise=0.1)),
        ("graph:edges=0-1,2-1,parties=4", states.graph([(0, 1), (1, 2)], 4)),
        ("graph:edges=0-1", states.chain(2)),
        ("bell_diagonal:weights=0.7,0.1,0,1/5", states.bell_diagonal([0.7, 0.1, 0, 0.2])),
        ("random:dims=2x3,rank=2,seed=7", states.random((2, 3), 2, 7)),
        ("random_separable:dims=2,3,seed=7", states.random_separable((2, 3), seed=7)),
    ],
)
def test_names(text, expected):
    state = named_state(text)
    assert state.dims == expected.dims and np.array_equal(state.data, expected.data)


@pytest.mark.parametrize("text", ["", "rho.npy", "tiles.csv", "data/ghz", r"C:\ghz", "registry"])
def test_other_text_is_no_name(text):
    assert named_state(text) is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ghz:3", "key=value"),
        ("ghz:qubits=3", "no parameter 'qubits'.*parties"),
        ("ghz:noise=0,5", "key=value"),
        ("ghz:noise=0.1,noise=0.2", "twice"),
        ("ghz:noise=", "must be a number"),
        ("ghz:noise=1/0", "must be a number"),
        ("ghz:noise=2**-1", "must be a number"),
        ("ghz:noise=nan", "must be a number"),
        ("ghz:noise=1e999999999", "from 0 to 1"),
        ("ghz:parties=" + "9" * 5000, "whole number"),
        ("graph:edges=0,1", "two vertices"),
        ("rho_alpha", "needs a value for alpha"),
    ],
    ids=lambda value: value[:24],
)
def test_bad_parameters_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        named_state(text)


def test_a_family_takes_its_other_parameters_by_keyword():
    family = named_family("werner:d=3")
    assert np.array_equal(family(alpha=-0.5).data, states.werner(-0.5, 3).data)
    with pytest.raises(InputError, match="fixes it"):
        family(alpha=-0.5, d=2)
    with pytest.raises(InputError, match="no family 'wener'"):
        named_family("wener")


def test_the_command_lists_every_family():
    listed = json.loads(CliRunner().invoke(main, ["states", "--json"]).stdout)
    assert [entry["name"] for entry in listed] == states.__all__
    assert "werner:alpha=ALPHA[,d=2,noise=0]" in CliRunner().invoke(main, ["states"]).stdout
