"""The worked stencil, the gallery and the notebook say what is so."""

import re

import numpy as np
import pytest

import gaptooth as gt
from support import EXAMPLES, ROOT, Heat


def test_the_worked_stencil_is_the_couplers():
    page = (ROOT / "docs/method.md").read_text().replace("−", "-")
    rows = re.findall(r"^\| at its \w+ edge \|(.*)\|$", page, re.M)
    table = np.array([row.split("|") for row in rows], dtype=float)
    teeth = gt.Teeth((0, 5), count=5, points=9, ratio=0.2)
    middle = gt.Coupler(Heat(), teeth, 1e-3, order=2).matrix().toarray()[4:6]
    assert middle == pytest.approx(np.pad(table[:, :3], [(0, 0), (1, 1)]))
    assert middle @ [0, 2, 5, 6, 0] == pytest.approx(table[:, 3])


def test_the_gallery_has_every_example_and_names_only_real_files():
    page = (ROOT / "docs/gallery.md").read_text()
    named = {ROOT / path for path in re.findall(r"examples/[\w./]+", page)}
    assert [path for path in named if not path.exists()] == []
    assert {case.parent for case in EXAMPLES.glob("*/**/*.toml")} <= named


@pytest.mark.slow
def test_the_notebook_runs_and_finds_the_harmonic_mean(tmp_path, monkeypatch):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    pytest.importorskip("ipykernel")
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    notebook = nbformat.read(EXAMPLES / "rough_ring.ipynb", as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    # With no folders to search, the kernel is this Python and not one that the user registered.
    client = nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}})
    client.create_kernel_manager().kernel_spec_manager.kernel_dirs = []
    client.execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    assert "The code behaves as declared" in outputs[0].text
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 2
    assert float(outputs[-1].data["text/plain"]) < 1e-3
