"""The routines that the code calls back. Each has the signature that the source asks for, in the
source's language, and hands the addresses of its arguments to a callback's body."""

import ast
from collections.abc import Iterator
from dataclasses import replace

from gaptooth.adapting import bad_value

from ...statements import Callback, names_in
from ..declarations import DOUBLE, INT, VOID, Routine, Type, address_of, matching, only
from .c_shims import comment, linkage, spelt
from .callbacks import Body
from .fitting import typed
from .fortran_shims import BINDING, Unit, continued
from .imitation import plain_type
from .product import Replacement
from .scalars import text_in_c
from .scope import Scope, Stub

_WRITTEN_TYPES = {
    "int": INT,
    "long": Type("integer", 8),
    "float": Type("real", 4),
    "double": DOUBLE,
}


def stand_in_for_routines(scope: Scope, prebuilt: bool) -> list[Replacement]:
    """A callback is also what the sources call by its name, whether they define that or not."""
    scope.key, replacements = "callbacks", []
    for name in scope.recipe.callbacks:
        passed = any(stub.callback == name for stub in scope.stubs)
        undefined, defined = (
            matching(x, name) for x in (scope.symbols.undefined, scope.symbols.routines)
        )
        if undefined and not prebuilt:
            known = max(undefined, key=lambda each: each.parameters is not None)
            scope.stubs.append(Stub(name, known))
        elif defined and not passed:
            old = only(defined, name, "callbacks")
            if prebuilt or old.local:
                why = "lies in a built library" if prebuilt else "is private to its file or module"
                raise scope.error(
                    f"the code defines {name} itself, and it {why}, so it cannot be replaced"
                )
            own = scope.new_name("gtgluestub")
            scope.stubs.append(Stub(name, replace(old, name=own, linked=own)))
            replacements.append(Replacement(old.linked, old.file, own))
        elif not passed:
            raise scope.error(f"{name} is neither passed in the call nor called by the sources")
    return replacements


def stub_in_c(scope: Scope, stub: Stub) -> list[str]:
    """The driver's part. A stub in another language goes among the shims."""
    callback, scope.statement = scope.recipe.callbacks[stub.callback], stub.callback
    routine = _with_signature(scope, callback, stub.routine)
    parameters, result = routine.parameters or (), routine.result or VOID
    returned = next((x.value for x in callback.body if isinstance(x, ast.Return)), None)
    if result != VOID and returned is None:
        raise scope.error(f"the code expects {callback.name} to return a value")
    used = names_in(callback.body)
    kinds = {
        name: kind if _holds_numbers(kind, routine, name in used) else None
        for name, (_, kind) in zip(callback.parameters, parameters, strict=False)
    }
    body, work = (
        scope.new_name("gt_glue_body"),
        scope.buffers.get(ast.unparse(returned or ast.Pass())),
    )
    lends = bool(work and result.holder == "address" and not work.source and work.name not in kinds)
    if work and lends:
        statements = Body(scope, replace(callback, body=callback.body[:-1]), kinds, VOID).in_c()
        statements.append(f"*(void **)result = {typed(scope, work, result, 'the result')};")
    else:
        statements = Body(scope, callback, kinds, result).in_c()
    passed = [k for k, kind in enumerate(kinds.values()) if kind]
    listed = "".join(f"void *p{k}, __INT64_TYPE__ size{k}, " for k in passed)
    header = f"void {body}({listed}void *result, __INT64_TYPE__ *count)"
    lines = [
        f"{header} {{",
        "const gt_batch *batch = gt_glue_now.batch;",
        "const int64_t tooth = gt_glue_now.tooth;",
        "OF_THE_BATCH OF_THE_TOOTH OF_THE_MEMORY",
        *statements,
        "}",
    ]
    if routine.fortran and routine.file:
        scope.fortran += _in_fortran(scope, routine, body, passed)
        return lines
    everything = [result, *(kind for _, kind in parameters)]
    is_plain = all(
        x.holder != "container" and (x.shape or x.reference or not x.record) for x in everything
    )
    if is_plain or routine.file is None:
        return [*lines, *_in_c(scope, replace(routine, file=None), body, passed, lends)]
    native = [f"/* {comment(callback.name)} */", f"{linkage(routine.file)}{header};"]
    scope.appended.setdefault(routine.file, []).extend(
        [*native, *_in_c(scope, routine, body, passed, lends)]
    )
    return [*lines, f"void {_own_name(routine)}(void);"]


def _holds_numbers(kind: Type, routine: Routine, used: bool) -> bool:
    in_one_piece = not (kind.target and kind.target.holder)
    if not routine.file:
        return kind.is_number and in_one_piece and kind.holder in ("", "address")
    return kind.is_number and in_one_piece and (used or kind.holder in ("", "address"))


def _with_signature(scope: Scope, callback: Callback, routine: Routine) -> Routine:
    if routine.refusal:
        raise scope.error(f"the types of {callback.name} are not known: {routine.refusal}")
    if routine.parameters is None:
        return _assumed(scope, callback, routine)
    given, wanted = len(callback.parameters), len(routine.parameters)
    problem = f"{callback.name} has {given} arguments, and the code passes {wanted}"
    if given > wanted:
        raise scope.error(problem)
    if given < wanted:
        scope.notes.append(f"the callback {problem}. The last are ignored")
    return routine


def _assumed(scope: Scope, callback: Callback, routine: Routine) -> Routine:
    """Where nothing says, reals are like the state's, and `side` and the names from i to n are
    integers."""
    real = next((x.type for x in scope.used_arrays if x.holds_fields and x.type), DOUBLE)
    nodes = [node for step in callback.body for node in ast.walk(step)]
    arrays = {ast.unparse(node.value) for node in nodes if isinstance(node, ast.Subscript)}
    addressed = arrays | {
        ast.unparse(x) for node in nodes if isinstance(node, ast.Assign) for x in node.targets
    }
    parameters, doubtful = [], []
    for k, (name, written) in enumerate(callback.parameters.items()):
        if written is not None and written not in _WRITTEN_TYPES:
            raise bad_value("callbacks", written, f"a type: {', '.join(_WRITTEN_TYPES)}")
        counts = name not in addressed and (name[0] in "ijklmn" or name == "side")
        kind = _WRITTEN_TYPES[written] if written else INT if counts else real
        if not (routine.fortran or written or counts or name in addressed) and routine.result:
            kind = DOUBLE  # with no prototype, C widens a float
        if written is None and name in names_in(callback.body):
            doubtful.append(f"{name} is {kind.element.replace('32_t', '')}")
        if routine.fortran:
            kind = replace(kind, reference=True, shape=(None,), bounds=("*",))
        parameters.append(
            (f"a{k}", address_of(kind) if name in addressed and not routine.fortran else kind)
        )
    if doubtful and not (routine.fortran and routine.file):  # which never calls it, then
        scope.notes.append(
            f"the code does not give the types of {callback.name}, so it is assumed that "
            f"{', '.join(doubtful)}. Confirm them, as in {callback.name}(k: int, u: double)"
        )
    returns = any(isinstance(step, ast.Return) for step in callback.body)
    result = routine.result or (
        real if returns and not (routine.fortran and routine.file) else VOID
    )
    return replace(routine, parameters=tuple(parameters), result=result)


def _own_name(routine: Routine) -> str:
    """One that the sources declare gets its name through a label, since its own may be taken."""
    return routine.name if routine.name.startswith("gtgluestub") else f"gt_glue_as_{routine.linked}"


def _in_c(
    scope: Scope, routine: Routine, body: str, passed: list[int], lends: bool
) -> Iterator[str]:
    """In C++ if it has a file, and else in plain C."""
    kinds, result = [kind for _, kind in routine.parameters or ()], routine.result or VOID

    def declared(kind: Type) -> str:
        if routine.file:
            return f"__typeof__({spelt(scope, kind)}) {'&' * kind.reference}"
        return plain_type(scope, kind, f"an argument or the result of {scope.statement}")

    def handed_on(k: int) -> str:
        if kinds[k].holder == "container":
            return f"a{k}.size() ? (void *)&a{k}[0] : 0, a{k}.size(), "
        is_address = kinds[k].holder == "address" or (kinds[k].reference and not routine.file)
        size = -1 if kinds[k].shape else 1
        return f"(void *){'&' * (not is_address)}a{k}, {size}, "

    if routine.fortran and result.shape:
        raise scope.error(
            f"{scope.statement} returns an array to Fortran, which needs the `sources`"
        )
    listed = ", ".join(f"{declared(kind)} a{k}" for k, kind in enumerate(kinds)) or "void"
    header = f"{declared(result)} {_own_name(routine)}({listed})"
    call = f"{body}({''.join(map(handed_on, passed))}"
    yield f"{linkage(routine.file)}{header} __asm__({text_in_c(routine.linked)});"
    yield f"{header} {{ __INT64_TYPE__ count = 0;"
    if result == VOID:
        yield f"{call}0, &count); }}"
    elif not result.shape or lends:
        yield f"{declared(result)} result = 0; {call}&result, &count); return result; }}"
    elif result.holder == "container":
        yield f"{call}0, &count); {declared(result)} result(count);"
        yield f"{call}&result[0], &count); return result; }}"
    else:
        yield f"{call}0, &count); void *result = __builtin_calloc(count + 1, {result.size});"
        yield f"{call}result, &count); return (__typeof__({declared(result)}))result; }}"


def _in_fortran(scope: Scope, routine: Routine, body: str, passed: list[int]) -> Iterator[str]:
    unit, result = Unit(scope), routine.result or VOID
    dummies, declarations, arguments = [], [], []
    for k in passed:
        name, kind = (routine.parameters or ())[k]
        optional = ", optional" * ("optional" in kind.attributes)
        intent = "in" if kind.constant else "inout"
        dummies += [f"p{k}", f"size{k}"]
        declarations.append(
            f"{unit.spelt(kind)}, intent({intent}){optional} :: p{k}{'(*)' * bool(kind.shape)}"
        )
        declarations.append(f"integer(8), value :: size{k}")
        has_size = kind.holder or (kind.has_bounds and kind.bounds not in (("1",), ("1:1",)))
        size = (
            "1_8"
            if not kind.shape
            else f"size({name}, kind=8)"
            if has_size and not optional
            else "-1_8"
        )
        arguments += [name, size]
    spelling = unit.spelt(result) if result.is_number else "integer(8)"
    declarations.append(f"{spelling}, intent(inout), optional :: r{'(*)' * bool(result.shape)}")
    call = f"call {body}({continued([*arguments, 'count=gt_count'])}"
    yield f"! {comment(scope.statement)}"
    yield from unit.heading(routine)
    yield from ("interface", f"{'pure ' * ('pure' in routine.prefixes)}subroutine {body}(&")
    yield from (f"{continued([*dummies, 'r', 'count'])}) bind(c)", BINDING, *declarations)
    yield from ("integer(8), intent(inout) :: count", "end subroutine", "end interface")
    yield "integer(8) :: gt_count"
    if result.holder in ("allocatable", "pointer") and len(result.shape) == 1:
        yield from (f"{call})", "allocate(gt_result(gt_count))")
    elif result.holder in ("allocatable", "pointer"):
        raise scope.error(f"{scope.statement} returns {result}, whose shape is not known")
    elif result.shape:
        yield "gt_count = size(gt_result, kind=8)"
    yield from (f"{call}{', r=gt_result' * (result != VOID)})", "end")
