"""Each way of installing runs the main job outside the checkout."""

import platform
import subprocess
import sys
import sysconfig
import venv

import pytest

import gaptooth as gt
from support import EXAMPLES, ROOT, cole_hopf, error_against

pytestmark = pytest.mark.slow

# Unoptimised, which changes nothing about what is installed where.
QUICKLY = ["--no-deps", "--no-build-isolation", "-Ccmake.build-type=None"]


def run(*command, cwd):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def package(form, folder):
    if form == "git":
        if not (ROOT / ".git").exists():
            pytest.skip("this is not a git checkout")
        return f"git+{ROOT.resolve().as_uri()}"
    script = "import sys, scikit_build_core.build as b; print(b.build_sdist(sys.argv[1]))"
    sdist = folder / run(sys.executable, "-c", script, folder, cwd=ROOT).splitlines()[-1]
    run(sys.executable, "-m", "pip", "wheel", *QUICKLY, sdist, cwd=folder)
    (wheel,) = folder.glob("*.whl")
    return wheel


@pytest.mark.parametrize(
    "form", ["wheel from the sdist", pytest.param("git", marks=pytest.mark.needs("git"))]
)
def test_an_installed_copy(tmp_path, monkeypatch, form):
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=":")
    # A new environment that borrows the dependencies, but not this checkout's gaptooth.
    venv.create(tmp_path / "env")
    (libraries,) = tmp_path.glob("env/lib/python*/site-packages")
    (libraries / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    python, gaptooth = tmp_path / "env/bin/python", tmp_path / "env/bin/gaptooth"
    install = [python, "-m", "pip", "install", "--ignore-installed", *QUICKLY]
    run(*install, package(form, tmp_path), cwd=tmp_path)
    installed = {
        path.name for path in libraries.iterdir() if path.is_dir() and "-" not in path.name
    }
    assert installed == {"gaptooth", "gaptooth_adapters"}

    listed = run(gaptooth, "examples", cwd=tmp_path).splitlines()
    assert len(listed) == len(list(EXAMPLES.rglob("*.toml")))
    (case,) = [path for path in listed if path.endswith("burgers.toml")]
    assert case.startswith(str(libraries))
    run(gaptooth, "run", case, "-o", "out.nc", cwd=tmp_path)
    run(gaptooth, "plot", "out.nc", "-o", "out.png", cwd=tmp_path)
    result = gt.open_result(tmp_path / "out.nc")
    assert error_against(result, lambda x, t: 0.5 + cole_hopf(x - 0.5 * t, t, nu=0.2)) < 4e-3
    if form != "git":
        run(gaptooth, "new", "-l", "c", "starter", cwd=tmp_path)
        run(gaptooth, "check", "starter/case.toml", cwd=tmp_path)
        run(
            gaptooth,
            "check",
            libraries / "gaptooth/examples/lattice_boltzmann/case.toml",
            cwd=tmp_path,
        )


@pytest.mark.skipif(platform.machine() != "x86_64", reason="this is not an x86-64 machine")
@pytest.mark.needs("qemu-x86_64")
def test_a_processor_without_avx(tmp_path, monkeypatch):
    monkeypatch.delenv("OPENBLAS_CORETYPE", raising=False)
    script = """if True:
        import gaptooth as gt
        from gaptooth_adapters import Reference
        teeth = gt.Teeth((0, 1), 9, 11, ratio=0.1)
        coupler = gt.Coupler(Reference("burgers", nu=1), teeth, 1e-6)
        print(*coupler.step(coupler.lift("x*(1 - x)")).ravel())
    """
    # NumPy itself needs what Nehalem has.
    old = run("qemu-x86_64", "-cpu", "Nehalem", sys.executable, "-c", script, cwd=tmp_path)
    new = run(sys.executable, "-c", script, cwd=tmp_path)
    assert list(map(float, old.split())) == pytest.approx(list(map(float, new.split())), abs=1e-15)
