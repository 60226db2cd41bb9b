"""The glue for a whole program: its files of C, and the constants that fit them to a case."""

from collections.abc import Sequence
from dataclasses import replace
from importlib.resources import files

from gaptooth.adapting import Bytes, Stored, advice

from ..glue.product import Glue
from ..glue.scalars import text_in_c
from ..glue.scope import Scope
from ..glue.writer import messages_in_c, names_in_c
from ..linux.stacks import switch_in_c
from .exchange import Exchange
from .step import Step

_WORD = 8


class Driver:
    def __init__(
        self, scope: Scope, exchange: Exchange, step: Step, arguments: Sequence[str]
    ) -> None:
        self._scope, self._remarks = scope, _WORD * (len(scope.remarks) // _WORD + 1)
        constants = _messages(scope, step) | _constants(scope, exchange, arguments)
        constants["REMARKS"] = self._remarks
        self._start = [
            _text_of("glue", "preamble.h"),
            switch_in_c(),
            *messages_in_c(scope),
            *names_in_c(scope),
            *(f"#define {name} {value}" for name, value in constants.items()),
            _text_of("lines", "driver.c"),
        ]

    def one_by_one(self) -> Glue:
        def fill(memory: Bytes) -> None:
            memory[1:, self._remarks + _WORD] = 1

        return replace(
            self._ending_with(_text_of("lines", "one_by_one.c")),
            work_size=self._remarks + 2 * _WORD,
            fill=fill,
            work_arrays=[Stored("the program's stack", self._remarks, _WORD, pointers=[0])],
            remarks=self._scope.remarks,
        )

    def on_lanes(self, trial: bool) -> Glue:
        return self._ending_with(f"#define TRIAL {int(trial)}", _text_of("lines", "on_lanes.c"))

    def _ending_with(self, *texts: str) -> Glue:
        scope = self._scope
        parameters = {str(k): value for k, value in enumerate(scope.scalars.values)}
        notes = list(dict.fromkeys(scope.notes))
        return Glue("\n".join([*self._start, *texts]), parameters, notes=notes)


def _text_of(*path: str) -> str:
    return files(__package__.rpartition(".")[0]).joinpath(*path).read_text()


def _messages(scope: Scope, step: Step) -> dict[str, object]:
    shown = step.outline.shown(step.first, step.last, margin=0).replace("{}", "{ }")
    return {
        "NEVER_REACHED": scope.message(
            f"the program ended, and never reached the lines {step}:\n{shown}", misfit=False
        ),
        "LEFT": scope.message(f"the program jumped out of the lines {step}:\n{shown}", False),
        "IDLE": scope.message(
            advice(
                f"the lines {step} leave the middle of every field as it was. They start with "
                + _start(step),
                "Check that they hold the whole step",
                "If the result is in another array, take in the lines that copy it back, or name "
                "that array as u_new in `variables`",
            )
        ),
        "GROWS": scope.message(f"the lines {step} use alloca, so their stack grows without end"),
        "NO_STACK": scope.message(
            "the system has no room for another tooth's stack. Use fewer teeth or more MPI ranks, "
            "or raise `ulimit -v`",
            misfit=False,
        ),
    }


def _constants(scope: Scope, exchange: Exchange, arguments: Sequence[str]) -> dict[str, object]:
    teeth, layout = scope.teeth, scope.teeth.layout
    return {
        "GUARDED": int(teeth.guarded),
        "LONGEST": max(teeth.points),
        "STATE_SIZE": layout.state_size,
        "DATA_SIZE": layout.data_size,
        "NEEDS": layout.levels * layout.need_count,
        "ARGUMENTS": text_in_c("\0".join(arguments)),
        "ARGUMENT_COUNT": len(arguments),
        "ARRAYS": _cases([each.at for each in exchange.arrays]),
        "VALUES": _cases(exchange.values),
        "ASSIGNED": "".join(f"{each.index}," for each in exchange.assigned),
        "ASSIGNED_COUNT": len(exchange.assigned),
        "COMPARED": "".join(
            f"{{{x.index}, {x.complaint}, {x.remark}}}," for x in exchange.compared
        ),
        "COMPARED_COUNT": len(exchange.compared),
    }


def _cases(values: Sequence[str]) -> str:
    return " ".join(f"case {k}: return {value};" for k, value in enumerate(values))


def _start(step: Step) -> str:
    return step.outline.quoted(step.statements[0]).replace("{}", "{ }")
