import ast
import re

import gaptooth as gt
from support import ROOT


def imports_in(folder):
    for path in folder.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module


def test_the_core_never_names_an_adapter():
    sources = list((ROOT / "gaptooth").rglob("*.py"))
    assert sources
    assert not [path for path in sources if "gaptooth_adapters" in path.read_text()]


def test_adapters_use_only_what_a_third_party_may():
    used = {name for name in imports_in(ROOT / "adapters") if name.partition(".")[0] == "gaptooth"}
    assert used == {"gaptooth", "gaptooth.adapting"}


def test_every_public_name_loads_and_is_in_the_manual():
    manual = "".join(path.read_text() for path in (ROOT / "docs").glob("*.md"))
    assert [
        name for name in gt.__all__ if not (getattr(gt, name) and re.search(rf"\b{name}\b", manual))
    ] == []
