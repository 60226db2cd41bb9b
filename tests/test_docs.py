"""The manual's snippets run, page by page, in an empty folder.

A block whose fence says `file=NAME` is written there, Python is executed, and so are the shell
lines that start gaptooth. A TOML fragment is laid over the last whole case, if there is one.
"""

import re
import shlex
import subprocess
import sys
import tomllib

import pytest

import gaptooth as gt
from gaptooth.case.schema import SECTIONS
from support import ROOT, cli, fortran

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)(?: file=(\S+))?\n(.*?)^```", page.read_text(), re.M | re.S)


@pytest.mark.slow
@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(p, id=p.name, marks=[fortran] * ("```fortran" in p.read_text()))
        for p in PAGES
        if blocks(p)
    ],
)
def test_snippets_run(page, tmp_path):
    script, ran, case = "", 0, None
    for language, name, text in blocks(page):
        if name:
            (tmp_path / name).write_text(text)
            case = tmp_path / name if language == "toml" else None
        elif language == "python":
            script += text
        elif language == "toml" and case is None:
            for name, table in tomllib.loads(text).items():
                if name in SECTIONS and name != "simulator":  # whose keys are the adapters'
                    assert table.keys() <= SECTIONS[name].model_fields.keys()
            ran += 1
        elif language == "toml":
            tables = tomllib.loads(text).items()
            assert gt.load_case(
                case, {f"{a}.{b}": x for a, table in tables for b, x in table.items()}
            )
        elif language == "sh":
            for line in re.findall(r"^(?:mpiexec -n (\d) )?gaptooth (.*)", text, re.M):
                status = int(found[1]) if (found := re.search(r"# exit (\d)", line[1])) else 0
                cli(
                    *shlex.split(line[1], comments=True), ranks=line[0], status=status, cwd=tmp_path
                )
                ran += 1
    if script:
        done = subprocess.run(
            [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
        )
        assert (done.returncode, done.stderr) == (0, "")
    assert script or ran


def test_the_first_example_is_short_and_right(tmp_path, monkeypatch):
    example = next(text for language, _, text in blocks(PAGES[0]) if language == "python")
    assert len(example.splitlines()) <= 15
    monkeypatch.chdir(tmp_path)
    exec(example, names := {})
    assert names["result"].macro(1.0) == pytest.approx(0.30956, abs=3e-4)  # sin(1) / e


@pytest.mark.parametrize("page", [*PAGES, ROOT / "examples/README.md"], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
