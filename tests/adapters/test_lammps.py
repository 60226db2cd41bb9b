import os
import sys
from importlib import util

import numpy as np
import pytest

import gaptooth as gt
from gaptooth.errors import GaptoothWarning
from gaptooth_adapters import Lammps
from support import EXAMPLES, cli

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore:the cells do not resolve"),  # most have only four
    pytest.mark.skipif(
        not (util.find_spec("lammps") or os.environ.get("CI")), reason="LAMMPS is missing"
    ),
]

# 252 atoms of the WCA fluid. Lengths are in s, energies in e, and times in t.
FLUID = """
units {units}
dimension {dimension}
{head}
lattice {lattice}
region box block {region}
create_box 2 box
create_atoms 1 box
{masses}
pair_style lj/cut $({s}*2^(1/6))
pair_coeff * * {e} {s}
neighbor $(0.4*{s}) bin
timestep $(0.005*{t})
fix move all nve
{tail}
"""
PLAIN = {"units": "lj", "dimension": 3, "head": "", "lattice": "fcc 0.8", "tail": ""}
PLAIN |= {"region": "0 3 0 3 0 7", "masses": "mass * 1", "s": 1, "e": 1, "t": 1}
CASE = """
domain.bounds = [0, 400]
teeth.count = 4
coupling = {form = "flux", clock = 100, order = 2}
simulator = {lammps = "in.fluid", quantity = "shear", temperature = 1, strength = 2}
initial.v = "sin(2*pi*x/400)"
run = {until = 200, snapshots = 3, seed = 1}
"""


def script(folder, **changes):
    (folder / "in.fluid").write_text(FLUID.format(**PLAIN | changes))
    return folder / "in.fluid"


def case(folder, overrides=None, **changes):
    script(folder, **changes)
    (folder / "case.toml").write_text(CASE)
    return gt.load_case(folder / "case.toml", overrides)


def diffusivity(result, name, length):
    """From the decay of the longest wave."""
    waves = abs(np.fft.rfft(result.dataset[f"{name}_macro"].values)[:, 1])
    return np.log(waves[0] / waves[-1]) / result.dataset.time.values[-1] / (2 * np.pi / length) ** 2


def short_run(simulator, s=1.0, t=1.0, mean=0.0, size=1.0, steps=2):
    """The change in the field, over its size."""
    teeth = gt.Teeth((0, 400 * s), 4, 3, dx=simulator.width / 2)
    coupler = gt.Coupler(simulator, teeth, simulator.dt, 2, form="flux", clock=100)
    start = mean + size * np.array([0.0, 1, 0, -1])
    result = gt.run(coupler, start, until=10 * steps * t, snapshots=2, seed=1)
    return (result.dataset.u_macro.values[-1] - start) / size


def test_a_shear_wave_decays_as_in_plain_molecular_dynamics():
    """Half of the example's run, which scatters by 4%."""
    result = gt.load_case(EXAMPLES / "lammps/shear.toml", {"until": 20000}).run()
    assert diffusivity(result, "velocity", 2000) == pytest.approx(2.09, rel=0.12)
    assert abs(result.dataset.velocity_macro.sum("tooth")).max() < 1e-13


def test_heat_flows_at_the_conductivity_of_the_example_that_comes_with_lammps():
    """In boxes of 448 atoms, this scatters by about 10%."""
    shorter = {"until": 40000, "teeth.count": 6, "parameters.cells": 7}
    result = gt.load_case(EXAMPLES / "lammps/heat.toml", shorter).run()
    assert 0.6 * 4.8 * diffusivity(result, "temperature", 2000) == pytest.approx(3.4, rel=0.3)


@pytest.mark.parametrize("quantity", ["shear", "heat"])
def test_argon_in_metal_units_with_masses_of_its_own_is_the_same_fluid(quantity, tmp_path):
    """The two runs part by rounding, and then scatter by about 12%. A wrong unit would give a factor
    of 40 or more."""
    s, e, m = 3.405, 0.0103, 39.948
    t, kelvin = s * (m * 1.0364269e-4 / e) ** 0.5, e / 8.617343e-5
    argon = {"units": "metal", "s": s, "e": e, "t": t, "lattice": f"fcc {s * 5 ** (1 / 3)!r}"}
    argon |= {"head": "atom_style sphere", "masses": f"set type 1 mass {m}"}
    changes = []
    for units, degree, length, time in (({}, 1, 1, 1), (argon, kelvin, s, t)):
        path = script(tmp_path, **units)
        if quantity == "shear":
            simulator, field = (
                Lammps(path, "shear", temperature=degree, strength=2),
                (0, length / time),
            )
        else:
            simulator, field = (
                Lammps(path, "heat", heat_capacity=3, strength=2),
                (degree, 0.1 * degree),
            )
        changes.append(short_run(simulator, length, time, *field, steps=150) @ [0, 1, 0, -1])
    assert changes[1] == pytest.approx(changes[0], rel=0.4) and changes[0] < -0.3


def test_a_flat_mixture_is_the_same_whichever_type_is_heavy(tmp_path):
    def change(light, heavy):
        masses = f"set atom * type {light}\nset atom 1*144 type {heavy}\n"
        masses += f"mass {light} 1\nmass {heavy} 3"
        flat = {"dimension": 2, "lattice": "sq 0.7", "region": "0 24 0 12 -0.1 0.1"}
        simulator = Lammps(
            script(tmp_path, masses=masses, **flat), "shear", temperature=1, strength=2
        )
        assert simulator.width == pytest.approx(24 / 0.7**0.5)
        return short_run(simulator, steps=100)

    assert (first := change(1, 2))[1] < -0.05
    assert (change(2, 1) == first).all()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"tail": "fix bath all langevin 1 1 1 7"}, "langevin.*a thermostat.*unfix bath"),
        ({"tail": "unfix move\nfix p all npt temp 1 1 1 iso 1 1 5"}, "npt.*a barostat"),
        ({"tail": "fix push all addforce 1 0 0"}, "an outside force"),
        ({"tail": "fix still all momentum 10 linear 1 1 1"}, "a source of momentum"),
        ({"tail": "fix squeeze all deform 1 x erate 0.1"}, "a deformation"),
        ({"tail": "fix vary all dt/reset 1 NULL NULL 0.1"}, "not known to be harmless"),
        ({"tail": "unfix move"}, "exactly one integrator"),
        ({"head": "boundary p p f"}, "not periodic"),
        ({"tail": "change_box all triclinic"}, "triclinic"),
        ({"tail": "pair_style hybrid/overlay lj/cut 1 dpd/tstat 1 1 1 7"}, "pair_style dpd/tstat"),
        ({"tail": "if '1 > 0' then 'shell mkdir out'"}, "line 15 has `shell mkdir out`"),
        ({"tail": "run 10 every 5 'fix bath all langevin 1 1 1 7'"}, "cannot be done"),
        ({"tail": "include absent"}, "cannot read"),
    ],
)
def test_a_script_that_would_spoil_the_flux_is_refused(changes, words, tmp_path):
    with pytest.raises(gt.InputError, match=words):
        Lammps(script(tmp_path, **changes), "shear", temperature=1)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"simulator.quantity": "heat"}, "heat_capacity.*c_p.*c_v"),
        ({"simulator.dt": 0.005}, "expected 0.1, which is 20"),
        ({"teeth.ratio": 0.2}, "40 wide, but the script's box is 11.9698"),
    ],
)
def test_a_case_that_does_not_fit_its_script_is_refused(overrides, words, tmp_path):
    with pytest.raises(gt.InputError, match=words):
        case(tmp_path, overrides).run()


@pytest.mark.parametrize(
    ("lattice", "tail", "words"),
    [
        ("fcc 1.2", "", "solid"),
        ("fcc 0.005", "", "free paths"),
        ("fcc 0.8", "change_box all z scale 2.5", "two phases"),
    ],
)
def test_a_box_that_holds_no_uniform_fluid_is_doubted(lattice, tail, words, tmp_path):
    path = script(tmp_path, lattice=lattice, tail=f"velocity all create 1 1\n{tail}")
    with pytest.raises(gt.errors.GaptoothWarning, match=words):
        short_run(Lammps(path, "shear", temperature=1), s=10)


def test_the_temperature_is_known_or_asked_for(tmp_path):
    with pytest.raises(gt.InputError, match="temperature: give it"):
        Lammps(script(tmp_path), "shear")
    path = script(tmp_path, tail="fix bath all langevin 3 1.5 1 7\nunfix bath")
    changes = [short_run(Lammps(path, "shear", temperature=T, strength=2)) for T in (None, 1.5)]
    assert (changes[0] == changes[1]).all() and changes[0].any()


def test_its_errors_are_faults_with_its_own_words(tmp_path):
    with pytest.raises(gt.ToothFault, match="in.fluid, line 15: ERROR: Unknown command: fixx"):
        Lammps(script(tmp_path, tail="fixx 1"), "shear", temperature=1)
    with pytest.raises(gt.ToothFault, match="ERROR.*nowhere"):
        Lammps(script(tmp_path, tail="run ${nowhere}"), "shear", temperature=1)
    with pytest.raises(gt.ToothFault, match="LAMMPS stopped.*(Lost atoms|unstable)"):
        short_run(Lammps(script(tmp_path, t=20), "shear", temperature=1))


def test_loops_branches_includes_and_outputs(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/halve").write_text("timestep &\n  $(dt/2)  # each time\n")
    (tmp_path / "old.dump").write_text("kept")
    tail = """
        log mine.log
        dump all all atom 1 old.dump
        restart 5 again.*
        compute heat all temp
        fix mean all ave/time 1 5 5 c_heat file means overwrite
        variable k loop ${halvings}
        label again
        if "$k == 2" then "print 'not now' file said" elif "$k > 0" "include parts/halve"
        next k
        jump SELF again
        run 100000000
        write_data end.data
        quit
        timestep 1
    """
    loaded = case(tmp_path, {"parameters.halvings": 3, "until": 10}, tail=tail)
    assert loaded.coupler.dt == pytest.approx(20 * 0.005 / 4)
    before, recorded = set(tmp_path.rglob("*")), loaded.coupler.simulator.provenance()
    loaded.run()
    assert set(tmp_path.rglob("*")) == before and len(before) == 5
    assert (tmp_path / "old.dump").read_text() == "kept"
    assert {"lammps: halve", "lammps: in.fluid"} <= recorded.keys()
    with pytest.warns(GaptoothWarning, match="parameters.halving: neither"):
        case(tmp_path, {"parameters.halving": 3})


def test_gradients_that_may_not_be_linear_are_doubted(tmp_path):
    path = script(tmp_path)
    with pytest.warns(GaptoothWarning, match="macro gradient reaches"):
        short_run(Lammps(path, "shear", temperature=1), size=50)
    with pytest.warns(GaptoothWarning, match="Lower `strength`"):
        short_run(Lammps(path, "shear", temperature=1, strength=4), steps=200)
    with pytest.warns(GaptoothWarning, match="only 7.9 molecules long"):
        short_run(Lammps(script(tmp_path, region="0 4 0 4 0 5"), "shear", temperature=1))


def test_a_seed_decides_every_bit_across_a_resume_and_on_any_ranks(tmp_path):
    def averages(name):
        return gt.open_result(tmp_path / name).dataset.v_macro.values[-1]

    whole = case(tmp_path, {"replicas": 2}).run(tmp_path / "whole.nc")
    assert whole.dataset.v_stderr.values[-1].all()
    case(tmp_path, {"replicas": 2, "seed": 2}).run(tmp_path / "other.nc")
    assert (averages("other.nc") != averages("whole.nc")).all()

    def interrupt(snapshot):
        if snapshot.t > 0:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        case(tmp_path, {"replicas": 2}).run(tmp_path / "resumed.nc", observers=[interrupt])
    with pytest.warns(GaptoothWarning, match="repeats its steps"):
        case(tmp_path, {"replicas": 2}).run(tmp_path / "resumed.nc", resume=True)
    assert (averages("resumed.nc") == averages("whole.nc")).all()

    cli("run", "case.toml", "--set", "replicas=2", "-o", "ranks.nc", ranks=2, cwd=tmp_path)
    assert (averages("ranks.nc") == averages("whole.nc")).all()


def test_without_the_extra_it_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "lammps", None)
    with pytest.raises(gt.InputError, match=r"pip install 'gaptooth\[lammps\]'"):
        gt.load_case(EXAMPLES / "lammps/shear.toml")


def test_molecules_from_a_data_file_beside_the_script(tmp_path):
    sites = 1.2 * np.argwhere(np.ones((4, 4, 14)))
    atoms = [f"{k + 1} {k // 2 + 1} 1 {x} {y} {z}" for k, (x, y, z) in enumerate(sites)]
    bonds = [f"{k + 1} 1 {2 * k + 1} {2 * k + 2}" for k in range(112)]
    head = "dimers\n\n224 atoms\n112 bonds\n1 atom types\n1 bond types\n"
    head += "0 4.8 xlo xhi\n0 4.8 ylo yhi\n0 16.8 zlo zhi\n\nMasses\n\n1 1\n\nAtoms\n"
    (tmp_path / "dimers.data").write_text("\n".join([head, *atoms, "\nBonds\n", *bonds, ""]))
    (tmp_path / "in.dimers").write_text("""
        atom_style bond
        read_data dimers.data
        pair_style lj/cut 1.122
        pair_coeff * * 1 1
        bond_style harmonic
        bond_coeff 1 100 1.2
        comm_modify cutoff 2.5
        velocity all create 1 7
        fix bath all nvt temp 1 1 0.5
        run 100
        unfix bath
        fix move all nve
    """)
    simulator = Lammps(tmp_path / "in.dimers", "shear", strength=2)
    assert "lammps: dimers.data" in simulator.provenance()
    assert short_run(simulator, steps=100)[1] < -0.05
