"""Offsets in COMMON and EQUIVALENCE, against the addresses that the compiled code sees."""

import ctypes
import random

import pytest

from gaptooth_adapters.compiled.reading.fortran import read_fortran
from gaptooth_adapters.compiled.sources import Sources
from gaptooth_adapters.compiled.toolchain import Toolchain

pytestmark = pytest.mark.needs("gfortran")

TYPES = ["integer(1)", "integer(2)", "integer", "real", "real(8)", "complex", "complex(8)"]
TYPES += ["logical", "character(3)", "real(10)", "type(pair)"]
PAIR = "type pair\nsequence\ninteger :: k\nreal(8) :: x\ninteger :: j\nend type\n"


def declarations(rng, k, common):
    """Some variables, and arrays that overlay some of them from an element on."""
    lines, members, names = [], [], []
    for j in range(rng.randint(2, 6)):
        kind, low, name = rng.choice(TYPES), rng.randint(-1, 1), f"v{k}_{j}"
        is_array = rng.random() < 0.6
        lines.append(f"{kind} :: {name}" + f"({low}:2, 3)" * is_array)
        members.append(name)
        if is_array and kind != "type(pair)" and rng.random() < 0.6:
            mixes = "(8)" in kind and not (common and j)  # gfortran cannot pad a mixture
            other = rng.choice([kind, "real", "integer(2)"]) if mixes else kind
            lines.append(f"{other} :: e{k}_{j}(0:3)")
            lines.append(f"equivalence ({name}({rng.randint(low, 2)}, 2), e{k}_{j}(1))")
            names += [name, f"e{k}_{j}"]
    if common:
        lines.append(f"common /{f'b_{k}' * (k > 0)}/ {', '.join(members)}")
    return "\n".join(lines) + "\n", list(dict.fromkeys(names + members * common))


@pytest.mark.parametrize(
    ("compiler", "flags"),
    [
        ("gfortran", ""),
        ("gfortran", "-fno-align-commons"),
        pytest.param("flang-new-19", "", marks=pytest.mark.needs("flang-new-19")),
    ],
)
def test_offsets_are_those_of_the_compiled_code(tmp_path, compiler, flags):
    rng, text, named = random.Random(14), f"module pairs\n{PAIR}end module\n", []
    for k in range(60):
        in_module = k % 3 > 0
        declared, names = declarations(rng, k, common=k % 3 < 2)
        if in_module:
            text += f"module m{k}\nuse pairs\n{declared}end module\n"
        text += f"subroutine where{k}(at) bind(c)\n"
        text += f"use m{k}\n" if in_module else f"use pairs\n{declared}"
        text += "integer(8) :: at(*)\n"
        text += "".join(f"at({j}) = loc({name})\n" for j, name in enumerate(names, 1)) + "end\n"
        named.append(names)
    (tmp_path / "blocks.f90").write_text(text)
    toolchain = Toolchain({"fortran": flags}, {"fortran": compiler}, tmp_path)
    sources = Sources([tmp_path / "blocks.f90"], toolchain, [])
    code, library = read_fortran(sources), ctypes.CDLL(str(sources.plain_build()))
    told, seen = {}, {}
    for k, names in enumerate(named):
        addresses = (ctypes.c_int64 * 12)()
        library[f"where{k}"](addresses)
        for name, address in zip(names, addresses, strict=False):
            [variable] = code.views(name, "")
            told[name] = variable.refusal or variable.offset
            seen[name] = address - ctypes.addressof(ctypes.c_char.in_dll(library, variable.linked))
    assert len(seen) > 200
    assert told == seen
