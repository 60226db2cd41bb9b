"""What the code writes to a number that we gave it is kept, refused or reported."""

from collections.abc import Callable

from ..declarations import DOUBLE, Type
from .scope import Scope
from .walks import read

_GRID = {"n", "nx", "ny", "nz", "dx", "dy", "dz"}
_CHANGED_DT = (
    "the code changed its dt to {}. Use a dt that it accepts; or, if it only suggests the next "
    "one, pass 1*dt"
)


def watch_argument(scope: Scope, given: str, value: str, kind: Type) -> Callable[[], None]:
    """`value` is C for the argument that the text `given` made. Call the result after the call."""
    is_named = given in scope.scalars.constants and given.lower() not in ("true", "false")
    if not (is_named or given == "t") or kind.kind == "complex":
        return lambda: None
    before = scope.new_name("before")
    scope.emit(f"const {kind.element} {before} = {value};")
    changed = f"gt_glue_differ({value}, {before})"

    def after() -> None:
        if given == "dt":
            scope.fail_if(changed, _CHANGED_DT, value, misfit=False)
        elif given == "t" and scope.key == "call":
            rounding = f"{4e-7 if kind.size < 8 else 1e-15} * fabs(t)"
            miss = f"fabs({value} - t - batch->common->dt)"
            scope.remark_if(
                f"{changed} && {miss} > 1e-3 * batch->common->dt + {rounding}",
                "the code moves t on by something other than dt. Does it take steps of its own?",
            )
        elif given in _GRID:
            scope.remark_if(
                changed, f"the code changes {given}, so its grid may not be the teeth's"
            )
        elif given != "t" and scope.key == "init":
            kept = _keep(scope, given)
            scope.emit(f"if ({changed}) {kept} = {value};")
        elif given != "t":
            scope.remark_if(
                changed,
                f"what the code writes to {given} is dropped. To keep it, move {given} from "
                f"`parameters` to `arrays`, as a list of one value; to drop it, pass 1*{given}",
            )

    return after


def _keep(scope: Scope, name: str) -> str:
    """From now on, each tooth has its own value of a parameter."""
    if name not in scope.overwritten:
        scope.overwritten[name] = f"{scope.temporary(name, DOUBLE)}[0]"
        scope.used_arrays[-1].values = lambda: scope.scalars.constants[name]
    return scope.overwritten[name]


def watch_time_steps(scope: Scope) -> Callable[[], None]:
    """For the variables that were set to dt. Call the result after a call."""
    before = [(node, read(scope, node)) for node in scope.steps_of_time]

    def after() -> None:
        for node, old in before:
            new = read(scope, node)
            if scope.key == "call":
                scope.fail_if(f"gt_glue_differ({new}, {old})", _CHANGED_DT, new, misfit=False)
            else:
                scope.remark_if(
                    f"{new} != {old}", "the code's init changes the dt that it was given"
                )

    return after
