"""How hard a build is optimised."""

from dataclasses import dataclass

_SECTIONS = ("-ffunction-sections", "-fdata-sections")  # so that an unused main and its data go
_ONLY_GNU = ("-fno-aggressive-loop-optimizations", "-fno-semantic-interposition")
_UNKNOWN_TO_FLANG = (
    *_SECTIONS,
    "-fno-strict-aliasing",
    "-fvisibility=default",
    "-fcheck=recursion",
)


@dataclass(frozen=True)
class Level:
    before: tuple[str, ...]  # the user's flags, which can so overrule them
    after: tuple[str, ...] = ()
    gnu: tuple[str, ...] = ()

    def flags(self, family: str) -> tuple[list[str], list[str]]:
        before, after = (
            [flag for flag in flags if family != "flang" or flag not in _UNKNOWN_TO_FLANG]
            for flags in (self.before, self.after)
        )
        # Or clang would leave a class such as std::string to be described by its library.
        after += ["-fstandalone-debug"] * (family == "clang" and "-g" in after)
        return before + list(self.gnu) * (family == "gnu"), after


# No fast-math and no contraction: a vector loop and a scalar one must round alike.
# -g changes no instruction, and tells checkpoints which globals are pointers.
_FAST = ("-O3", "-g", "-march=native", "-ffp-contract=off", "-fno-strict-aliasing", *_SECTIONS)
_TOGETHER = ("-flto", "-flto-partition=none", "-fopt-info-vec-optimized")

PLAIN = Level((), ("-O0", "-g", "-fno-lto", "-fvisibility=default", *_SECTIONS))
# As PLAIN, but local variables last from call to call, as they did under old compilers.
OLD_FASHIONED = Level((), (*PLAIN.after, "-fno-automatic", "-fcheck=recursion"))
FAST = Level(_FAST, gnu=_ONLY_GNU)
WHOLE_PROGRAM = Level(_FAST, gnu=_ONLY_GNU + _TOGETHER)
SEPARATE = Level(tuple(flag for flag in _FAST if flag != "-march=native"), gnu=_ONLY_GNU)
MODULE = Level(("-O2", "-fvisibility=hidden"))
