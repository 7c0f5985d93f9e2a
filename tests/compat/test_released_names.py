"""A program written against a release keeps working: every name in the list is still there."""

import functools
import importlib
import inspect
import subprocess
import sys

import pytest
import typer

import pfbench
from pfbench.catalogue import registry
from pfbench.cli import app


@pytest.fixture(params=["names-1.txt", "names-2.txt"])
def released(request, checkout):
    text = (checkout / "tests/formats" / request.param).read_text(encoding="utf-8")
    lines = [line.split() for line in text.splitlines()]
    return lambda kind: {words[1]: words[2:] for words in lines if words[0] == kind}


def test_modules_have_their_names_and_arguments(released):
    for path, entries in released("module").items():
        module = importlib.import_module(path)
        for entry in entries:
            name, _, listed = entry.rstrip(")").partition("(")
            value = functools.reduce(getattr, name.split("."), module)
            if listed:
                assert_same_call(f"{path}.{name}", inspect.signature(value), listed.split(","))


def assert_same_call(where, signature, arguments):
    names = [argument.rstrip("=") for argument in arguments]
    assert set(names) <= signature.parameters.keys(), where
    by_position = [n for n, p in signature.parameters.items() if p.kind is p.POSITIONAL_OR_KEYWORD]
    kept = [name for name in names if name in by_position]
    assert by_position[: len(kept)] == kept, where
    signature.bind(**{argument: None for argument in arguments if "=" not in argument})


def test_commands_have_their_flags(released):
    commands = typer.main.get_command(app).commands
    for name, flags in released("command").items():
        assert set(flags) <= {flag for option in commands[name].params for flag in option.opts}


def test_methods_have_their_options_and_problems_exist(released):
    for name, options in released("method").items():
        assert set(options) <= registry.find_method(name).options.keys()
    assert [pfbench.problem(name).name for name in released("problem")] == [*released("problem")]


def test_an_alias_is_the_module_itself_in_a_fresh_process():
    program = """
import pfbench.engines.sandbox, pfbench.report.tables, pfbench.studies.engines.sandbox as home
from pfbench import model, report
assert pfbench.engines.sandbox is home and model.Problem is pfbench.Problem
assert pfbench.registry.problem is pfbench.problem and report.write_report
assert report.tables.__name__ == "pfbench.pages.tables"
"""
    subprocess.run([sys.executable, "-P", "-c", program], check=True)
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("pfbench.engines.absent")
