"""What a script may leave in force: only what is known to conserve momentum and energy."""

import re
from itertools import pairwise

from gaptooth import InputError

from .library import Instance

OBSERVERS = re.compile(r"ave/\w+(/\w+)?|print|vector|store/state|store/force")
_PASSIVE = ("nve", "enforce2d", "property/atom", "cmap")
_ATOMS = ("atomic", "charge", "bond", "angle", "molecular", "full", "template", "sphere")
_PAIRS = re.compile(
    r"(adp|airebo|atm|beck|bop|born|buck|buck6d|colloid|cosine|coul|eam|edip|eim|gauss|gw|harmonic"
    r"|hbond|hybrid|lcbop|lennard|lepton|lj|lj96|meam|mie|mliap|morse|nb3b|nm|none|pace|pedone"
    r"|polymorphic|rebo|snap|soft|sw|table|tersoff|threebody|tip4p|ufm|vashishta|wf|yukawa|zbl"
    r"|zero)(/.*)?"
)
_KINDS = {
    r"np[th].*|press/.*|box/relax": "a barostat",
    r"nvt.*|nvk|langevin.*|temp/.*|gl[de]|gjf|viscous.*|e?heat.*|ehex": "a thermostat",
    r"wall/.*|indent": "a wall",
    r"shake|rattle|rigid.*": "a constraint that gaptooth's changes of velocity would break",
    r"deform.*": "a deformation of the box",
    r"momentum.*|recenter|viscosity|thermal/conductivity": "a source of momentum or heat",
    r"(add|set|ave)force|gravity|efield.*|spring.*|drag|move": "an outside force",
}
# Where a thermostat's last temperature stands among its arguments.
_TARGETS = {"langevin": 1, "temp/berendsen": 1, "temp/csvr": 1, "temp/csld": 1, "temp/rescale": 2}


def is_harmless(fix_style: str) -> bool:
    return fix_style in _PASSIVE or bool(OBSERVERS.fullmatch(fix_style))


def require_free_box(lmp: Instance, commands: list[list[str]], fixes: list[list[str]]) -> None:
    """Of an instance whose script, with these `commands`, has ended with these `fixes`."""

    def refuse(fault: str) -> InputError:
        return InputError(f"lammps: the script {fault}", "lammps")

    if not lmp.extract_setting("box_exist") or lmp.get_natoms() < 32:
        raise refuse("must leave a box with at least 32 atoms")
    if not all(lmp.extract_box()[5]):
        raise refuse("leaves a box that is not periodic. Use `boundary p p p`")
    if lmp.extract_setting("triclinic"):
        raise refuse("leaves a triclinic box. Use a `block` region, or `change_box all ortho`")
    for name, _, style, *_ in fixes:
        if not is_harmless(style):
            kinds = [kind for pattern, kind in _KINDS.items() if re.fullmatch(pattern, style)]
            raise refuse(
                f"leaves `fix {name}` of style {style} in force. That is "
                + (f"{kinds[0]}, and would spoil" if kinds else "not known to be harmless to")
                + f" the flux. End with `unfix {name}`, so that `fix nve` alone moves the atoms"
            )
    if [group for _, group, style, *_ in fixes if style == "nve"] != ["all"]:
        raise refuse("must leave exactly one integrator, for all the atoms: `fix ID all nve`")
    if (style := lmp.extract_global("atom_style")) not in _ATOMS:
        raise refuse(f"has atom_style {style}; expected one of {', '.join(_ATOMS)}")
    for style in _pair_styles(lmp, commands):
        if not _PAIRS.fullmatch(style) or "dipole" in style:
            raise refuse(
                f"has pair_style {style}, which has a thermostat or friction of its own, or is not "
                "known to conserve momentum and energy. Use a plain potential"
            )
    if [words[1] for words in commands if words[0] == "run_style"][-1:] not in ([], ["verlet"]):
        raise refuse("must end with `run_style verlet`")
    options = [pair for words in commands if words[0] == "neigh_modify" for pair in pairwise(words)]
    if dict(options).get("once", "no") != "no":
        raise refuse("builds its neighbour lists only once. End with `neigh_modify once no`")


def _pair_styles(lmp: Instance, commands: list[list[str]]) -> list[str]:
    style, parts = lmp.extract_global("pair_style") or "none", []
    for words in commands if style.startswith("hybrid") else []:
        if words[0] == "pair_style":
            parts = words[2:]
        elif words[0] == "pair_coeff":
            parts = parts + words[3:4]
    return [style, *(word for word in parts if lmp.has_style("pair", word))]


def last_temperature(commands: list[list[str]]) -> float | None:
    """The one that the script's last thermostat ends at, if it is a plain number."""
    target = ""
    for words in commands:
        match words:
            case ["fix", _, _, "nvt" | "npt", *rest] if "temp" in rest:
                target = rest[rest.index("temp") + 2]
            case ["fix", _, _, style, *rest] if style in _TARGETS:
                # A variable in the first place overrides the second.
                target = "" if "v_" in rest[_TARGETS[style] - 1] else rest[_TARGETS[style]]
    try:
        return float(target)
    except ValueError:
        return None
