"""A noise given as text: `white`, `any`, a named state, or a file."""

import os
from typing import Any

from convexent.errors import InputError
from convexent.hilbert.state import State
from convexent.io.read import load_array
from convexent.states.registry import named_state


def parse_noise(text: str) -> Any:
    """What `noise` takes: None for white noise, "any", a State, or an array without dims."""
    if text in ("white", "any"):
        return None if text == "white" else text
    if os.path.exists(text):
        array, dims, _ = load_array(text)
        return array if dims is None else State(array, dims)
    if (named := named_state(text)) is None:
        raise InputError(
            f"the noise {text!r} is not white, any, a file, or a named state such as bell:noise=0.8"
        )
    return named
