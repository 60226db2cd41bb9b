"""A code under each set of values that its `defines` take."""

import json
import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path

from .building.files import is_header
from .building.fortran_text import has_doubles, is_passed
from .building.inputs import Inputs
from .building.macros import Defines, Macro
from .sources import Sources
from .toolchain import Toolchain


class Variants:
    def __init__(
        self,
        files: Sequence[Path],
        toolchain: Toolchain,
        defines: Defines,
        flags: Sequence[str] = (),
    ) -> None:
        self._flags = flags
        self._files, self._toolchain, self.defines = files, toolchain, defines
        self._known: dict[tuple[Macro, ...], Sources] = {}

    def first(self) -> Sources:
        return next(iter(self._known.values()), None) or self._with([])

    def at(self, constants: Mapping[str, float]) -> Sources:
        choices = self.defines.spellings(constants, self._wants_doubles)
        choices = [self._unchecked(each) or each for each in choices]
        best = tuple(each[0] for each in choices)
        if best not in self._known:
            self._known[best] = self._accepted(choices)
        return self._known[best]

    def _accepted(self, choices: list[list[Macro]]) -> Sources:
        """With the truest spelling of each macro that compiles: a size must be an integer."""
        best = self._with([each[0] for each in choices])
        if all(len(each) == 1 for each in choices):
            return best

        def spelt(picks: list[int]) -> Sources:
            return self._with([each[k] for each, k in zip(choices, picks, strict=True)])

        def search(folder: Path) -> None:
            picks = [0] * len(choices)
            if not best.compiles():
                picks = [len(each) - 1 for each in choices]
                spelt(picks).plain_build()  # if it fails, the macros are not the cause
                for at, last in enumerate(picks):
                    better = (
                        k
                        for k in range(last)
                        if spelt([*picks[:at], k, *picks[at + 1 :]]).compiles()
                    )
                    picks[at] = next(better, last)
            (folder / "picks").write_text(json.dumps(picks))

        # Even the list of what is included may fail with a real number in an #if.
        plainest = self._with([each[-1] for each in choices])
        picks = json.loads(plainest.derived("picks", search, choices).read_text())
        return spelt(picks) if any(picks) else best

    def _unchecked(self, spellings: list[Macro]) -> list[Macro]:
        """No compiler would object if a count such as N = 11.0 were passed as a real."""
        name = spellings[0].name
        count = name[0].lower() in "ijklmn" and is_passed(self._fortran, name)
        return [each for each in spellings if count and each.demoted]

    @cached_property
    def _wants_doubles(self) -> bool:
        promoted = re.search("default-real-8|real-4-real-8", str(self._toolchain.flags["fortran"]))
        return bool(self.defines.expressions) and not promoted and has_doubles(self._fortran)

    @cached_property
    def _fortran(self) -> str:
        files = [each for each in self._files if not is_header(each)]
        inputs = Inputs(files, self._toolchain, self._flags, [])
        return "\n".join(map(inputs.statements, inputs.fortran))

    def _with(self, macros: Sequence[Macro]) -> Sources:
        return Sources(self._files, self._toolchain, self._flags, macros)
