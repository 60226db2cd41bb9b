"""The whole of the glue: the loops over teeth, round the statements."""

import ast
from importlib.resources import files

from gaptooth import InputError

from ...statements import names_in
from ..sources import ACROSS_TEETH
from .callbacks import callback_in_c
from .calls import statements_in_c
from .product import Glue, declare_symbols
from .scope import Scope
from .storage import Storage


def write_glue(scope: Scope, prebuilt: bool) -> Glue:
    recipe, teeth = scope.recipe, scope.teeth
    _require_all_is_passed(scope)
    init, step = statements_in_c(scope, recipe.init), statements_in_c(scope, recipe.call)
    callbacks = [line for name in recipe.callbacks for line in callback_in_c(scope, name, prebuilt)]
    storage = Storage(scope)
    init, step = ([*each, *storage.guard_checks()] for each in (init, step))

    lines = [(files(__package__) / "preamble.h").read_text()]
    lines += declare_symbols(scope.used_symbols, prebuilt) + _macros(scope) + callbacks
    body = [*storage.loading(True), *step, *storage.storing(True)]
    lines += _loop(scope, "int gt_step_many", ["*current = tooth;", *body])
    if recipe.init:
        lines += _loop(scope, "static int start", [*storage.loading(False), *init]) + _create(scope)
    if len(teeth.points) == 1 and not (prebuilt or recipe.init or callbacks or storage.size):
        body = [*storage.loading(False), *step, *storage.storing(False)]
        lines += _loop(scope, "int gt_glue_step_across", body, across=True)
    parameters = {str(k): value for k, value in enumerate(scope.scalars.values)}
    symbols, notes = list(scope.used_symbols), list(dict.fromkeys(scope.notes))
    text = "\n".join(lines)
    return Glue(text, parameters, symbols, storage.size, storage.fill, notes, storage.work_arrays())


def _require_all_is_passed(scope: Scope) -> None:
    layout, faces = scope.teeth.layout, scope.catalogue.faces()
    named = names_in(scope.recipe.call)
    for step in (step for callback in scope.recipe.callbacks.values() for step in callback.body):
        named |= {node.id for node in ast.walk(step) if isinstance(node, ast.Name)}
    given = {face for name in faces if named & {name, f"{name}_new"} for face in faces[name]}
    for face in (face for face in layout.faces if face not in given and not face.side.written):
        name = f"{layout.names[face.field]}_{face.name}" if len(layout.names) > 1 else face.name
        raise InputError(
            f"call: the boundary data `{name}` is never passed to the code. Pass it, in the call "
            "or a callback; or, if the code reads it from the ends of its array, declare "
            'boundary = "ghost"',
            "call",
        )
    for name in named - scope.buffers.keys() - scope.scalars.constants.keys():
        if name.endswith("_old") and name.removesuffix("_old") in layout.names:
            raise InputError(f"call: {name} is part of the state; give it in [initial] too", "call")


def _macros(scope: Scope) -> list[str]:
    """Locals for all that statements and callbacks read. The compiler keeps them in registers."""
    layout, axes = scope.teeth.layout, "xyz"[: len(scope.teeth.points)]
    values, needs = range(len(scope.scalars.values)), range(layout.levels * layout.need_count)
    common = ["t = batch->t", "*const origins = batch->origins"]
    common += [f"c{k} = batch->common->parameters[{k}]" for k in values]
    common += [f"*const data{k} = batch->data[{k}]" for k in needs]
    own = [f"{x}0 = origins[tooth * {len(axes)} + {k}]" for k, x in enumerate(axes)]
    return [
        f"#define OF_THE_BATCH const double {', '.join(common)};",
        f"#define OF_THE_TOOTH const double {', '.join(own)};",
    ]


def _loop(scope: Scope, function: str, body: list[str], across: bool = False) -> list[str]:
    """With `across`, the teeth lie side by side, so that the compiler may step several at once."""
    strides = ("batch->point_stride", 1) if across else (1, scope.teeth.layout.state_size)
    header = ["for (int64_t tooth = batch->first; tooth < end; tooth++) {"]
    if across:
        header = ["#pragma GCC ivdep", f'#line 1 "{ACROSS_TEETH}"', *header, '#line 1 "glue.c"']
    if scope.recipe.callbacks:
        header.append("gt_glue_now.batch = batch, gt_glue_now.tooth = tooth;")
    return [
        f"__attribute__((flatten)) {function}(const gt_batch *batch) {{",
        "OF_THE_BATCH",
        f"const int64_t stride = {strides[0]}, end = batch->first + batch->count;",
        "double *const states = batch->state;",
        "volatile int64_t *const current = batch->current;",
        *header,
        f"double *const state = states + tooth * {strides[1]};",
        "OF_THE_TOOTH",
        *body,
        "}",
        "return 0;",
        "}",
    ]


def _create(scope: Scope) -> list[str]:
    """`init` runs as a batch of one tooth, whose data is all zero."""
    layout = scope.teeth.layout
    pointers = ", ".join(["no_data"] * (layout.levels * layout.need_count + 1))
    return [
        "void *gt_create(const gt_tooth *tooth) {",
        f"static const double no_data[{layout.data_size + 1}] = {{0}};",
        f"const double *data[] = {{{pointers}}};",
        "gt_batch batch = {.count = 1, .common = tooth, .state = (double *)tooth->initial,",
        "    .data = data, .origins = tooth->origin, .phases = &tooth->phase,",
        "    .memory = tooth->memory};",
        "return start(&batch) ? NULL : (void *)1;",
        "}",
    ]
