"""What a released version promises: its names, signatures and flags."""

import argparse
import importlib
import inspect
import pydoc
import re

import gymnasium as gym
import pytest

import agents
import baselines
from agents.settings import ALGORITHMS
from baselines.registry import all_names
from relay_bench import Job, Results
from relay_bench.cli.program import build_parser
from relay_bench.scoring.records import Ceiling, Row, Scores
from relay_bench.sweep.grid_file import SWEEP_KEYS
from relay_gym import Scenario, Task
from relay_gym.differentiable.env import TorchEnv
from tests.helpers import DATA

PACKAGES = ["relay_gym", "baselines", "agents", "relay_bench"]
METHODS = {
    Job: "make make_vec sb3_env parallel_env torch_env report",
    Task: "decode rates_of shares_of link_rates begin observe advance carry carried_entries",
    TorchEnv: "option_rates detach",
}


def parameters(name, function):
    """One line each, so that a new optional parameter changes no old line."""
    yield name
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            where = "keyword" if each.kind is each.KEYWORD_ONLY else position
            default = "" if each.default is each.empty else f" = {each.default!r}"
            yield f"{name} [{where}] {each.name}{default}"


def interface():
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            yield from parameters(f"{package.__name__}.{name}", getattr(package, name))
    yield from parameters("Results.save", Results.save)
    yield from parameters("Results.load", Results.load)
    yield from parameters("policy.predict", agents.pretrained(Scenario()).predict)
    for kind, names in METHODS.items():
        for name in names.split():
            yield from parameters(f"{kind.__name__}.{name}", getattr(kind, name))
    for kind in (Results, Scores, Ceiling, Row, baselines.Solution):
        yield from (f"{kind.__name__}.{name}" for name in inspect.signature(kind).parameters)
    yield from (f"baseline {name}" for name in all_names())
    yield from (f"sweep key {key}" for key in SWEEP_KEYS)
    for name, spec in gym.registry.items():
        if str(spec.entry_point).startswith("relay_gym"):
            yield f"{name} {spec.kwargs}"
    (commands,) = (
        each for each in build_parser()._actions if isinstance(each, argparse._SubParsersAction)
    )
    for name, parser in commands.choices.items():
        for action in parser._actions:
            for flag in action.option_strings or [action.dest]:
                yield f"relay-gym {name} {flag}"
                choices = ALGORITHMS if flag == "--algo" else action.choices or ()
                yield from (f"relay-gym {name} {flag} {choice}" for choice in choices)


def test_the_public_interface_is_the_pinned_one():
    assert set(interface()) == set((DATA / "interface.txt").read_text().splitlines())


@pytest.mark.parametrize("package", [*map(importlib.import_module, PACKAGES)], ids=PACKAGES)
def test_every_public_name_shows_in_help_and_documents_its_arguments(package):
    shown = pydoc.plaintext.docmodule(package)
    for name in package.__all__:
        thing = getattr(package, name)
        assert name in dir(package)
        assert re.search(rf"^    (class )?{name}\(", shown, re.MULTILINE)
        assert ("Returns:" in thing.__doc__) == inspect.isfunction(thing)
        for each in inspect.signature(thing).parameters.values():
            if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
                assert re.search(rf"\b{each.name}[:`]", thing.__doc__), (name, each.name)
