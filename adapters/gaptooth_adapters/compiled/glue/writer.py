"""The whole of the glue: the loops over teeth, round the statements."""

from importlib.resources import files
from pathlib import Path

from gaptooth import InputError
from gaptooth.adapting import Face

from ...flux_names import missing_data, require_reports
from ...statements import names_in
from .c_shims import linkage, opening
from .calls import statements_in_c
from .objects import create_boxes
from .product import Glue, declare_symbols
from .scalars import text_in_c
from .scope import Scope
from .storage import Storage
from .stubs import stand_in_for_routines, stub_in_c

_MOST_GATHERED = {2: 400, 3: 1400}  # values of a tooth, by its axes


def write_glue(scope: Scope, prebuilt: bool) -> Glue:
    recipe, teeth = scope.recipe, scope.teeth
    passed = _passed_faces(scope)
    once = _once(scope) if recipe.once else []
    init, step = statements_in_c(scope, recipe.init), statements_in_c(scope, recipe.call)
    for name in recipe.objects.keys() - scope.buffers.keys():
        raise InputError(f"objects: no statement uses {name}", "objects")
    replacements = stand_in_for_routines(scope, prebuilt)
    callbacks = [line for stub in scope.stubs for line in stub_in_c(scope, stub)]
    how = "Pass it to a routine that fills it, or assign it, as in {} = code.name"
    set_in_init = names_in(recipe.init) - names_in(recipe.call)
    require_reports(teeth.layout, scope.reported | (scope.assigned - set_in_init), "call", how)
    if scope.has_seed and "seed" in names_in(recipe.call):
        step = [f"{scope.steps_taken}++;", *step]
    create_boxes(scope)
    storage, init = Storage(scope, prebuilt), [*scope.creations, *init]
    checks = ["if (gt_glue_now.failed) return gt_glue_now.failed = 0, GT_FAILED;"] * bool(callbacks)
    checks += storage.guard_checks()

    # They may add messages, so they come before those are written.
    stepping = [*storage.loading(), *step, *checks, *storage.storing(), *storage.tallying()]
    starting = [*storage.loading(copies=True), *init, *checks]
    aside = [*storage.loading(on_lanes=True), *step, *checks, *storage.storing()]

    lines = [
        (files(__package__) / "preamble.h").read_text(),
        *messages_in_c(scope),
        *scope.prototypes,
    ]
    lines += declare_symbols(scope.used_symbols, prebuilt) + names_in_c(scope)
    lines += [f"#define OF_THE_MEMORY {storage.in_memory()}", *callbacks, *once]
    lines += _loop(scope, "int gt_step_many", ["*current = tooth;", *stepping])
    if init:
        lines += _loop(scope, "static int gt_glue_start", starting) + _create(scope)
    elif prebuilt and not passed:
        lines += _gathering(scope)
    no_lanes = _against_lanes(scope, [*step, *callbacks])
    if not (no_lanes or prebuilt):
        lines += _aside(scope, aside)
    return Glue(
        "\n".join(lines),
        {str(k): value for k, value in enumerate(scope.scalars.values)},
        list(scope.used_symbols),
        storage.size,
        storage.fill,
        list(dict.fromkeys(scope.notes)),
        storage.work_arrays(),
        added_size=storage.added_size,
        fortran="".join(f"{line}\n" for line in scope.fortran),
        appended=_appended(scope),
        replacements=replacements,
        remarks=scope.remarks,
        kept_arrays=storage.kept_arrays(),
        no_lanes=no_lanes,
        reads_data=bool(passed),
    )


def _gathering(scope: Scope) -> list[str]:
    """It pays if much of a tooth is faces, whose points would be written one at a time."""
    layout = scope.teeth.layout
    if len(layout.points) == 1 or layout.state_size > _MOST_GATHERED[len(layout.points)]:
        return []
    text = (files(__package__) / "gathering.c").read_text()
    return [f"#define VALUES {layout.state_size}", text]


def _against_lanes(scope: Scope, step: list[str]) -> str:
    if scope.teeth.layout.is_for_fluxes:
        return "it is run in the flux form"
    return "its step is given a seed" * any("batch->seeds" in line for line in step)


def _aside(scope: Scope, body: list[str]) -> list[str]:
    """The step of one tooth, on copies of its arrays. Only a build for lanes keeps it."""
    is_asked = bool(scope.stubs)
    return [
        '__attribute__((visibility("hidden"))) int gt_glue_step_aside(const gt_batch *batch) {',
        "const int64_t tooth = 0;",
        *["gt_glue_now.batch = batch, gt_glue_now.tooth = gt_glue_now.failed = 0;"] * is_asked,
        "double *const state = batch->state;",
        "OF_THE_BATCH OF_THE_TOOTH OF_THE_MEMORY",
        *body,
        *["gt_glue_now.batch = 0;"] * is_asked,
        "return 0;",
        "}",
    ]


def _passed_faces(scope: Scope) -> set[Face]:
    """Those whose data the call names. It must name all that are not ghost points."""
    layout, faces = scope.teeth.layout, scope.catalogue.faces()
    named = names_in(scope.recipe.call)
    for callback in scope.recipe.callbacks.values():
        named |= names_in(callback.body) - callback.parameters.keys()
    given = {face for name in faces if named & {name, f"{name}_new"} for face in faces[name]}
    if name := missing_data(layout, given):
        other = "; or, if the code reads it from the ends of its array, declare "
        raise InputError(
            f"call: the boundary data `{name}` is never passed to the code. Pass it, in the call "
            "or a callback" + f'{other}boundary = "ghost"' * (not layout.is_for_fluxes),
            "call",
        )
    for name in named - scope.buffers.keys() - scope.scalars.constants.keys():
        if name.endswith("_old") and name.removesuffix("_old") in layout.names:
            raise InputError(
                f"call: {name} is part of the state; give it in [initial] too. In Python, also "
                "list it in `fields`",
                "call",
            )
    return given


def _once(scope: Scope) -> list[str]:
    """It runs before there are any teeth to bring it its constants."""
    body = statements_in_c(scope, scope.recipe.once)
    constants = [f"const double c{k} = {x.hex()};" for k, x in enumerate(scope.scalars.values)]
    header = '__attribute__((visibility("default"))) int gt_glue_once(void) {'
    return [header, *constants, *body, "return 0;", "}"]


def messages_in_c(scope: Scope) -> list[str]:
    rows = [
        f"{{{text_in_c(before)}, {text_in_c(after) if number else 0}}},"
        for before, number, after in (each.partition("{}") for each in scope.messages)
    ]
    return ["const char *const gt_glue_messages[][2] = {", *rows, "{0}};"]


def _appended(scope: Scope) -> dict[Path, str]:
    """The shims, and the addresses of static names, which only their own file can take."""
    lines = {file: list(shims) for file, shims in scope.appended.items()}
    for k, symbol in enumerate(scope.used_symbols):
        if symbol.local and symbol.file:
            pointer = f"void *const gt_glue_private_{k}"
            lines.setdefault(symbol.file, []).append(
                f"{linkage(symbol.file) or 'extern '}{pointer};\n"
                f"{pointer} = (void *)&{symbol.name.replace('.', '::')};"
            )
    return {file: "\n".join([*opening(file), *text, ""]) for file, text in lines.items()}


def names_in_c(scope: Scope) -> list[str]:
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


def _loop(scope: Scope, function: str, body: list[str]) -> list[str]:
    is_asked = bool(scope.stubs or scope.remarks)  # which tooth it is, from within the code
    return [
        f"__attribute__((flatten)) {function}(const gt_batch *batch) {{",
        "OF_THE_BATCH",
        "const int64_t end = batch->first + batch->count, tooth_stride = batch->tooth_stride;",
        "double *const states = batch->state;",
        "volatile int64_t *const current = batch->current;",
        "for (int64_t tooth = batch->first; tooth < end; tooth++) {",
        *["gt_glue_now.batch = batch, gt_glue_now.tooth = tooth;"] * is_asked,
        "double *const state = states + tooth * tooth_stride;",
        "OF_THE_TOOTH OF_THE_MEMORY",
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
        "    .memory = tooth->memory, .axis_phases = tooth->axis_phases,",
        "    .seeds = &tooth->seed};",
        "return gt_glue_start(&batch) ? NULL : (void *)1;",
        "}",
    ]
