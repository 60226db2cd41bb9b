"""The reference is whole: every public name, argument and case key is described."""

import dataclasses
import importlib
import inspect
import re
import runpy
from functools import cached_property

import pytest

from support import ROOT

MODULES = [
    "gaptooth",
    "gaptooth.adapting",
    "gaptooth.errors",
    "gaptooth.symbolic",
    "gaptooth_adapters",
]
RELEASED = (ROOT / "tests/data/released-0.1.0.txt").read_text()


def section(text, title):
    found = re.search(rf"^{title}:\n((?: .*\n?)+)", text or "", re.M)
    return set(re.findall(r"^    \**(\w+): \S", found[1], re.M)) if found else set()


def arguments(function):
    return inspect.signature(function).parameters.keys() - {"self"}


def gaps_in_function(name, function):
    text = inspect.getdoc(function)
    if not text:
        yield f"{name} has no docstring"
    elif text.startswith("Internal"):  # which keeps it out of the reference
        if re.search(rf":{name}\b", RELEASED):
            yield f"{name} was released, so it is not internal"
    elif callable(function):
        for each in sorted(arguments(function) ^ section(text, "Args")):
            yield f"{name}: Args and the signature differ in {each}"
        if function.__annotations__.get("return") and "\nReturns:\n" not in text:
            yield f"{name} does not say what it returns"


def gaps_in_class(name, kind):
    if not kind.__doc__ or kind.__doc__.startswith(f"{name}("):  # as dataclass makes one up
        yield f"{name} has no docstring"
    described = {
        x
        for k in kind.mro()
        for title in ("Args", "Attributes")
        for x in section(inspect.getdoc(k), title)
    }
    attributes = set(inspect.get_annotations(kind))
    if "__init__" in vars(kind) and not dataclasses.is_dataclass(kind):
        for each in sorted(arguments(kind.__init__) ^ section(inspect.getdoc(kind), "Args")):
            yield f"{name}: Args and the signature differ in {each}"
        targets = re.findall(r"^ +(self\.[^=(]*) = ", inspect.getsource(kind.__init__), re.M)
        attributes.update(re.findall(r"self\.(\w+)", " ".join(targets)))
    for key, member in vars(kind).items():
        if key.startswith("_") or key in described:
            continue
        if inspect.isfunction(member) or isinstance(member, property | cached_property):
            yield from gaps_in_function(f"{name}.{key}", getattr(kind, key))
        else:
            attributes.add(key)
    for each in sorted(attributes - described):
        if not each.startswith("_"):
            yield f"{name}.{each} is not among the Attributes"


@pytest.mark.parametrize("module_name", MODULES)
def test_all_that_is_public_is_described(module_name):
    if module_name == "gaptooth.symbolic":
        pytest.importorskip("sympy")
    module = importlib.import_module(module_name)
    own = [k for k, each in vars(module).items() if getattr(each, "__module__", "") == module_name]
    pages = "".join(page.read_text() for page in (ROOT / "docs/api").glob("*.md"))
    gaps = []
    for name in set(getattr(module, "__all__", own)) - section(module.__doc__, "Attributes"):
        found = getattr(module, name)
        gaps += (gaps_in_class if inspect.isclass(found) else gaps_in_function)(name, found)
        if not re.search(rf"^::: \S+\.{name}$", pages, re.M):
            gaps.append(f"{name} is on no page of docs/api")
    assert gaps == []


def test_each_kind_of_gap_is_seen():
    class Rod:
        """A rod.

        Args:
            length: How long it is.
        """

        def __init__(self, length, width):
            self.mass = length * width

        def cool(self): ...

        def heat(self, power) -> float:
            """Heat it."""

    assert list(gaps_in_class("Rod", Rod)) == [
        "Rod: Args and the signature differ in width",
        "Rod.cool has no docstring",
        "Rod.heat: Args and the signature differ in power",
        "Rod.heat does not say what it returns",
        "Rod.mass is not among the Attributes",
    ]


def test_every_key_is_described_and_the_page_is_current():
    script = runpy.run_path(str(ROOT / "docs/tools/keys.py"))
    assert script["page"]() == script["PAGE"].read_text(), "run python docs/tools/keys.py"
    with pytest.raises(LookupError, match="needs a description"):
        script["description"]("bare", str)
