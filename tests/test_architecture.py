import ast
import re
import subprocess
import sys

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


def test_few_modules_lie_at_the_top_and_each_package_says_what_it_is():
    assert len(list((ROOT / "gaptooth").glob("*.py"))) <= 5
    for path in (ROOT / "gaptooth").rglob("__init__.py"):
        assert "\n\n" in ast.get_docstring(ast.parse(path.read_text())), path


def test_a_plain_run_loads_no_heavy_library(tmp_path):
    script = """if True:
        import sys, gaptooth as gt
        gt.load_case(gt.examples_folder() / "burgers.toml", {"steps": 1}).run("out.nc")
        assert not {"scipy", "xarray", "matplotlib", "mpi4py"} & sys.modules.keys()
    """
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
