"""What release 0.1.0 offered is still there: its names, arguments, flags, keys and C ABI."""

import importlib.util
import inspect
import re
import shutil
from functools import reduce

import pytest
import typer

import gaptooth as gt
from codes import assert_heats, shared_library
from gaptooth.case.schema import SECTIONS
from gaptooth.cli import app
from gaptooth_adapters import Compiled
from support import ROOT, write

LINES = (ROOT / "tests/data/released-0.1.0.txt").read_text().splitlines()


def listed(prefix):
    return [line.removeprefix(prefix).split() for line in LINES if line.startswith(prefix)]


def signature_of(arguments):
    exec(f"def released({arguments}): ...", names := {})
    return inspect.signature(names["released"])


def differences(released, present):
    """Ways in which a call that suited `released` may fail or change."""
    now = list(present.parameters.values())
    for k, old in enumerate(released.parameters.values()):
        new = present.parameters.get(old.name)
        if new is None or (old.kind != old.KEYWORD_ONLY and old.kind != new.kind):
            yield f"{old.name} is gone, or is passed otherwise"
        elif old.kind == old.POSITIONAL_OR_KEYWORD and now[k] is not new:
            yield f"{old.name} has moved"
        elif old.default not in (old.empty, ..., new.default):
            yield f"{old.name} has another default"
    for new in now:
        optional = new.default is not new.empty or new.kind in (new.VAR_KEYWORD, new.VAR_POSITIONAL)
        old = released.parameters.get(new.name)
        if not optional and (old is None or old.default is not old.empty):
            yield f"{new.name} is now required"


def test_the_comparison_sees_each_kind_of_break():
    old = signature_of("a, b=1, *, c=2")
    assert not list(differences(old, signature_of("a, b=1, d=3, *, e=4, c=2")))
    for broken in (
        "a, b=1",
        "a, b=2, *, c=2",
        "a, d=0, b=1, *, c=2",
        "a, b, *, c=2",
        "a, *, b=1, c=2",
    ):
        assert list(differences(old, signature_of(broken)))


def test_names_and_arguments():
    problems = []
    for line in (line for line in LINES if line.startswith("gaptooth")):
        module, path, arguments = re.fullmatch(r"(.+?):([\w.]+)(?:\((.*)\))?", line).groups()
        if module == "gaptooth.symbolic" and not importlib.util.find_spec("sympy"):
            continue
        found = reduce(getattr, path.split("."), importlib.import_module(module))
        if arguments is not None:
            changes = differences(signature_of(arguments), inspect.signature(found))
            problems += [f"{path}: {each}" for each in changes]
    assert problems == []


def test_commands_flags_and_keys():
    commands = typer.main.get_command(app).commands
    for name, *flags in listed("command:"):
        assert set(flags) <= {flag for each in commands[name].params for flag in each.opts}
    for name, *keys in listed("table:"):
        assert set(keys) <= SECTIONS[name].model_fields.keys()


def test_glue_built_with_the_released_header(tmp_path):
    gt.write_starter(tmp_path, "c")
    shutil.copy(ROOT / "tests/data/gaptooth-0.1.0.h", tmp_path / "gaptooth.h")
    assert_heats(Compiled(library=shared_library(tmp_path / "glue.c"), parameters={"D": 1}))


def test_glue_for_a_later_abi_is_refused(tmp_path):
    gt.write_starter(tmp_path, "c")
    header = (gt.include_folder() / "gaptooth.h").read_text()
    write(tmp_path / "gaptooth.h", header.replace("GT_ABI_VERSION 1", "GT_ABI_VERSION 2"))
    with pytest.raises(gt.InputError, match="version 2 of the tooth ABI.*Upgrade"):
        assert_heats(Compiled(library=shared_library(tmp_path / "glue.c"), parameters={"D": 1}))
