"""The glue for a whole program: driver.c, and the constants that fit it to a case."""

from collections.abc import Sequence
from importlib.resources import files

from gaptooth.adapting import Bytes, Stored

from ..glue.product import Glue
from ..glue.scalars import text_in_c
from ..glue.scope import Scope
from ..glue.writer import messages_in_c, names_in_c
from ..linux.stacks import switch_in_c
from .exchange import Exchange
from .step import Step

_WORD = 8


def write_driver(scope: Scope, exchange: Exchange, step: Step, arguments: Sequence[str]) -> Glue:
    teeth, layout = scope.teeth, scope.teeth.layout
    shown = step.outline.shown(step.first, step.last, margin=0).replace("{}", "{ }")
    remarks = _WORD * (len(scope.remarks) // _WORD + 1)
    constants = {
        "NEVER_REACHED": scope.message(
            f"the program ended, and never reached the lines {step}:\n{shown}", misfit=False
        ),
        "LEFT": scope.message(f"the program jumped out of the lines {step}:\n{shown}", False),
        "IDLE": scope.message(
            f"the lines {step} leave the middle of every field as it was. Do they hold the whole "
            "step? If the result is in another array, take in the lines that copy it back, or name "
            f"that array as u_new in `variables`. They start with {_start(step)}"
        ),
        "GROWS": scope.message(f"the lines {step} use alloca, so their stack grows without end"),
        "NO_STACK": scope.message(
            "the system has no room for another tooth's stack. Use fewer teeth or more MPI ranks, "
            "or raise `ulimit -v`",
            misfit=False,
        ),
        "GUARDED": int(teeth.guarded),
        "REMARKS": remarks,
        "LONGEST": max(teeth.points),
        "STATE_SIZE": layout.state_size,
        "DATA_SIZE": layout.data_size,
        "NEEDS": layout.levels * layout.need_count,
        "ARGUMENTS": text_in_c("\0".join(arguments)),
        "ARGUMENT_COUNT": len(arguments),
        "ARRAYS": _cases([each.at for each in exchange.arrays]),
        "VALUES": _cases(exchange.values),
        "COMPARED": "".join(
            f"{{{x.index}, {x.complaint}, {x.remark}}}," for x in exchange.compared
        ),
    }
    package = files(__package__.rpartition(".")[0])
    text = [
        (package / "glue" / "preamble.h").read_text(),
        switch_in_c(len(teeth)),
        *messages_in_c(scope),
        *names_in_c(scope),
        *(f"#define {name} {value}" for name, value in constants.items()),
        (package / "lines" / "driver.c").read_text(),
    ]

    def fill(memory: Bytes) -> None:
        memory[1:, remarks + _WORD] = 1

    return Glue(
        "\n".join(text),
        {str(k): value for k, value in enumerate(scope.scalars.values)},
        work_size=remarks + 2 * _WORD,
        fill=fill,
        notes=list(dict.fromkeys(scope.notes)),
        work_arrays=[Stored("the program's stack", remarks, _WORD, pointers=[0])],
        remarks=scope.remarks,
    )


def _cases(values: Sequence[str]) -> str:
    return " ".join(f"case {k}: return {value};" for k, value in enumerate(values))


def _start(step: Step) -> str:
    return step.outline.quoted(step.statements[0]).replace("{}", "{ }")
