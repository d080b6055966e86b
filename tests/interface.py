"""A description of the public interface of whichever convexent is on the path.

`python -m tests.interface > tests/released/COMMIT.json`, run on a release, records what later
releases must keep. Results are described by making one of each, so their classes may move.
"""

import inspect
import json
import tempfile
import typing
from pathlib import Path

import click
import numpy as np

import convexent as ce
import convexent.plots
from convexent.cli import main

BELL = np.array([1, 0, 0, 1]) / np.sqrt(2)
NOISY = 0.8 * np.outer(BELL, BELL) + 0.05 * np.eye(4)
AGREEING = {"00": 240, "01": 10, "10": 10, "11": 240}


def interface():
    return {"names": names(), "results": results(), "commands": commands()}


def names():
    plots = convexent.plots
    own = [n for n, v in vars(plots).items() if inspect.isfunction(v) and not n.startswith("_")]
    found = {}
    for module, listed in ((ce, ce.__all__), (ce.states, ce.states.__all__), (plots, own)):
        for name in listed:
            found[f"{module.__name__}.{name}"] = described(getattr(module, name))
    return found


def described(value):
    if inspect.isfunction(value):
        return signature(value)
    if isinstance(value, dict):
        return {"members": list(value)}
    if not inspect.isclass(value):
        return {}
    bases = [base.__name__ for base in value.__mro__[1:] if base.__module__ == "builtins"]
    if issubclass(value, Exception):
        return {"members": bases}
    if issubclass(value, str):
        return {"members": bases + [f"{member.name}={member.value}" for member in value]}
    return signature(value)


def signature(function):
    """The parameters in order, and the keywords that `**options` stands for."""
    parameters, options = [], []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind is parameter.VAR_KEYWORD:
            for table in typing.get_args(parameter.annotation):
                options += table.__annotations__
        optional = parameter.default is not parameter.empty or "VAR" in parameter.kind.name
        parameters.append(f"{parameter.name} {parameter.kind.name}{' optional' * optional}")
    return {"parameters": parameters, "options": sorted(options)}


def results():
    state = ce.State(NOISY, (2, 2))
    verdict, seen = ce.check(state), []
    comparison = ce.compare(state, criteria="ppt")
    thresholds = ce.detection_thresholds("bell", criteria="purity", tol=0.3)
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "rows.csv")
        summary = ce.run_batch([state], output, workers=1)
        row = ce.read_batch(output)[0]
    made = {
        "State": state,
        "check": verdict,
        "check.distance": verdict.distance,
        "check.certificate": verdict.certificate,
        "check.ensemble": ce.check(np.eye(4) / 4, (2, 2)).ensemble,
        "check_all": ce.check_all(state),
        "verify": ce.verify(verdict.certificate),
        "local_measurements": ce.local_measurements(verdict),
        "product_radius": ce.product_radius(state, progress=seen.append),
        "progress": seen[0],
        "compare": comparison,
        "compare.row": comparison["ppt"],
        "detection_thresholds": thresholds,
        "detection_thresholds.row": thresholds["purity"],
        "check_counts": ce.check_counts({"XX": AGREEING, "ZZ": AGREEING}),
        "check_expectations": ce.check_expectations({"XX": 0.6, "ZZ": 0.6}),
        "ten_number_test": ce.ten_number_test(ce.ten_numbers(state)),
        "entanglement_order": ce.entanglement_order(state, ce.State(BELL, (2, 2))),
        "run_batch": summary,
        "verify.origin": ce.verify(ce.check(state, parties=(1, 0)).certificate).origin,
        "check_counts.many_qubits": ce.check_counts({"XX": AGREEING}, witness=["XX"]),
        "entanglement_map": ce.entanglement_map({"XZ": 0.9, "ZX": 0.9}, 0.01),
        "noise_threshold.any": ce.noise_threshold(state, noise="any", tol=0.1),
        "check_subspace": ce.check_subspace([BELL], (2, 2)),
    }
    for name in (
        *("geometric_measure", "noise_threshold", "triangle_test", "ppt_test", "purity_test"),
        *("realignment_test", "bloch_test", "bloch_bound", "bloch_form", "ten_numbers"),
        *("negativity", "schmidt_number", "entanglement_depth", "check_witness", "triangle_bounds"),
    ):
        made[name] = getattr(ce, name)(state)
    found = {name: [a for a in dir(value) if not a.startswith("_")] for name, value in made.items()}
    return {**found, "read_batch": sorted(row)}


def commands():
    """Each way to write a flag, with how many values it takes and any fixed choices."""
    found = {}
    for name, command in {"": main, **main.commands}.items():
        found[name] = words = []
        for parameter in command.get_params(click.Context(command, **main.context_settings)):
            if isinstance(parameter, click.Argument):
                words.append(f"argument {sum(word.startswith('argument') for word in words)}")
                continue
            for flag in parameter.opts:
                words += [f"{flag}={choice}" for choice in getattr(parameter.type, "choices", ())]
                if parameter.is_flag or parameter.flag_value == "":
                    words.append(flag)
                if not parameter.is_flag:
                    words.append(f"{flag} VALUE")
        words.sort()
    return found


if __name__ == "__main__":
    print(json.dumps(interface(), indent=1, sort_keys=True))
