"""The bodies of callbacks, written in C so that no Python runs in a step."""

import ast
import math
from collections.abc import Mapping

from gaptooth import InputError
from gaptooth.adapting import bad_value

from ...statements import Callback, names_in
from ..declarations import DOUBLE, Type
from .fitting import typed
from .scalars import complex_in_c
from .scope import Scope

_FAR_BACK = -8  # steps before the present one, for which no method asks


class Body:
    """Argument k lies at p<k> and has size<k> elements, or -1 if the source does not say.

    An array result has *count elements. With no room for it, the body only sets *count.
    """

    def __init__(
        self, scope: Scope, callback: Callback, kinds: Mapping[str, Type | None], result: Type
    ) -> None:
        """`kinds` has None for an argument that holds no numbers."""
        self._scope, self._callback, self._kinds, self._result = scope, callback, kinds, result
        self._points = math.prod(scope.teeth.points)
        self._numbers = {name: k for k, name in enumerate(kinds)}
        self._lines: list[str] = []
        self._count = ""  # of the loop in hand
        own = {
            name: self._first(name) if kind and kind.kind != "complex" else ""
            for name, kind in kinds.items()
        }
        self._fraction = f"({own['t']} - t) / batch->common->dt" if own.get("t") else "0"
        self._names = scope.varying(self._fraction) | own
        self._integers = [
            own[x]
            for x, kind in kinds.items()
            if kind and kind.kind == "integer" and "optional" not in kind.attributes
        ]
        named = names_in(scope.recipe.call)
        self._shares_arrays = len(scope.teeth.layout.names) > 1 and bool(
            named & {"interleaved", "stacked"}
        )

    def in_c(self) -> list[str]:
        self._require_time()
        for step in self._callback.body:
            self._statement(step)
        return self._lines

    def _error(self, problem: str) -> InputError:
        return InputError(f"callbacks: in {self._callback.name}, {problem}", "callbacks")

    def _fail_if(self, condition: str, text: str, number: str) -> None:
        message = self._scope.message(f"in the callback {self._callback.name}, {text}")
        complaint = f"gt_glue_complain({message}, {number}), gt_glue_now.failed = 1;"
        self._lines.append(f"if ({condition}) {{ {complaint} return; }}")

    def _require_time(self) -> None:
        """Continuous data means nothing without the time at which the code wants it."""
        scope = self._scope
        data = (names_in(self._callback.body) & scope.catalogue.faces().keys()) - self._kinds.keys()
        if scope.teeth.layout.levels == 1 or not data:
            return
        everywhere = names_in(
            [*scope.recipe.call, *(x for c in scope.recipe.callbacks.values() for x in c.body)]
        )
        if self._fraction != "0":
            problem = "t is {} steps from the present. The code's clock must be the t of the call"
            self._fail_if(f"{self._fraction} < {_FAR_BACK}", problem, self._fraction)
        elif not any(f"{name}_new" in everywhere for name in data):
            raise self._error(
                f"the timing is continuous, but no argument is named t, so `{min(data)}` would "
                "stand still. Name the argument that holds the time t"
            )

    def _statement(self, step: ast.Assign | ast.Return) -> None:
        match step:
            case ast.Return(value=ast.expr() as node) if self._result.is_number:
                self._return(node)
            case ast.Assign(targets=[ast.Subscript(value=ast.Name(id=name)) as target], value=node):
                self._assign(name, target.slice, node)
            case ast.Assign(targets=[ast.Name(id=name)], value=node):
                whole = self._is_array(name)
                self._assign(name, ast.Slice() if whole else ast.Constant(0), node)
            case _:
                expected = "an assignment to an argument, or the return of a function's value"
                raise bad_value("callbacks", ast.unparse(step), expected)

    def _assign(self, name: str, where: ast.expr, node: ast.expr) -> None:
        kind = self._kinds.get(name)
        if kind is None or kind.constant or not (kind.reference or kind.shape):
            raise self._error(
                f"{name} is not an argument through which the code takes numbers back"
            )
        array = f"(({kind.element} *)p{self._numbers[name]})"
        self._lines.append(f"if (p{self._numbers[name]}) {{")  # the code may not want it
        if isinstance(where, ast.Slice):
            start, stop = self._range(name, where)
            self._loop(array, start, stop, node, kind)
        else:
            self._lines.append(f"{array}[{self._index(name, where)}] = {self._value(node, kind)};")
        self._lines.append("}")

    def _loop(self, array: str, start: str, stop: str, node: ast.expr, kind: Type) -> None:
        self._count = stop
        value = self._value(node, kind)
        self._count = ""
        self._lines.append(f"for (int64_t i = {start}; i < {stop}; i++) {array}[i] = {value};")

    def _return(self, node: ast.expr) -> None:
        kind = self._result
        if not kind.shape:
            self._lines.append(f"*({kind.element} *)result = {self._value(node, kind)}; return;")
            return
        match node:
            case ast.Call(func=ast.Name(id="full"), args=[count, node]):
                length = f"llround({self._value(count, DOUBLE)})"
            case _ if kind.holder in ("", "assumed-shape"):
                length = "*count"
            case _ if self._shares_arrays or not self._integers:
                raise self._error(
                    "the result's length is not known. Write return full(length, value)"
                )
            case _:
                length = str(self._points)
                problem = "no argument is the tooth's size, {}. Write return full(length, value)"
                self._fail_if(f"!({self._is_told()})", problem, length)
        self._lines.insert(0, f"if (!result) {{ *count = {length}; return; }}")
        self._fail_if(f"*count != {length}", "the code takes a result of {} values", "*count")
        self._loop(f"(({kind.element} *)result)", "0", "*count", node, kind)

    def _is_told(self) -> str:
        return " || ".join(f"{each} == {self._points}" for each in self._integers) or "0"

    def _first(self, name: str) -> str:
        kind = self._kinds[name]
        assert kind is not None
        return f"*({kind.element} *)p{self._numbers[name]}"

    def _is_array(self, name: str) -> bool:
        """As far as the source says. A C pointer, or a(*), may lead to one value."""
        kind = self._kinds.get(name)
        return bool(kind and kind.shape and kind.holder != "address" and kind.bounds != ("*",))

    def _length(self, name: str, covered: bool) -> str:
        """Where the source does not say, it is the tooth's, and a probe seeks a sign of it."""
        scope, kind, k = self._scope, self._kinds[name], self._numbers[name]
        assert kind is not None
        if has_length(kind, self._points, scope.teeth.layout.state_size):
            return f"size{k}"
        if covered and self._shares_arrays:
            raise self._error(f"the length of {name} is not known. Give it, as in {name}[:2*n]")
        if scope.teeth.guarded:
            ours = "".join(
                f"p{k} == array{j} ? {int(each.size == self._points)} : "
                for j, each in enumerate(scope.used_arrays)
            )
            remark = scope.remark(
                f"nothing shows how long {name} is in the callback {self._callback.name}, so it is "
                f"taken to have {self._points} values. Say so, as in {name}[:n] or {name}[n - 1]"
            )
            size = f"{self._points} * (int64_t)sizeof({kind.element})"
            signs = f"{self._is_told()} || (gt_glue_room && gt_glue_room(p{k}) == {size})"
            self._lines.append(f"if (!({ours}{signs})) gt_glue_remark({remark});")
        return str(self._points)

    def _position(self, name: str, node: ast.expr) -> str:
        """A negative one counts back from the end."""
        value = self._scope.scalars.constant(node, "callbacks", self._names)
        if value is not None and value != int(value):
            raise bad_value("callbacks", f"{name}[{ast.unparse(node)}]", "a whole index")
        if value is None:
            return f"llround({self._value(node, DOUBLE)})"
        return str(int(value)) if value >= 0 else f"({self._length(name, False)} + {int(value)})"

    def _index(self, name: str, node: ast.expr) -> str:
        if isinstance(node, ast.Tuple):
            raise self._error(f"{name} takes one index, which counts through all of it from 0")
        index = self._position(name, node)
        self._require_within(name, index, f"{index} + 1")
        return index

    def _range(self, name: str, node: ast.Slice) -> tuple[str, str]:
        if node.step:
            raise self._error("a slice has no step")
        start = self._position(name, node.lower) if node.lower else "0"
        stop = self._position(name, node.upper) if node.upper else self._length(name, True)
        self._require_within(name, start, stop)
        return start, stop

    def _require_within(self, name: str, start: str, stop: str) -> None:
        size = f"size{self._numbers[name]}"
        self._fail_if(f"{start} < 0", f"{name} is given the index {{}}", start)
        self._fail_if(f"{size} >= 0 && {stop} > {size}", f"{name} has only {{}} values", size)

    def _entry(self, node: ast.expr) -> str:
        """Of one of the callback's arrays, or of a work array."""
        subscript = node.slice if isinstance(node, ast.Subscript) else None
        name = ast.unparse(node.value if isinstance(node, ast.Subscript) else node)
        kind, buffer = self._kinds.get(name), self._scope.buffers.get(name)
        whole = subscript is None or ast.unparse(subscript) == ":"
        if kind and kind.kind != "complex":
            array, size = (
                f"(({kind.element} *)p{self._numbers[name]})",
                f"size{self._numbers[name]}",
            )
            if subscript is not None and not isinstance(subscript, ast.Slice):
                return f"{array}[{self._index(name, subscript)}]"
            if not has_length(kind, self._points, self._scope.teeth.layout.state_size):
                size = "-1"
        elif name not in self._kinds and buffer and not buffer.source and not buffer.is_handle:
            array, size = typed(self._scope, buffer, buffer.type or DOUBLE, name), str(buffer.size)
            index = (
                subscript
                and not whole
                and self._scope.scalars.constant(subscript, "callbacks", self._names)
            )
            if buffer.size == 1 or (isinstance(index, float) and 0 <= index < buffer.size):
                return f"{array}[{int(index or 0)}]"
        else:
            raise self._error(f"{ast.unparse(node)} is not a real number that it can read")
        if not (whole and self._count):
            raise bad_value("callbacks", ast.unparse(node), "one entry, or [:] on both sides")
        self._fail_if(
            f"{size} >= 0 && {size} < {self._count}", f"{name} has only {{}} values", size
        )
        return f"{array}[i]"

    def _value(self, node: ast.expr, kind: Type) -> str:
        names = self._names | (self._in_loop(node) if self._count else {})
        if kind.kind == "complex":
            pairs = {
                x: c for x, c in self._scope.pairs(self._fraction).items() if x not in self._kinds
            }
            return complex_in_c(node, pairs, lambda part: self._value(part, DOUBLE))
        return self._scope.scalars.to_c(node, "callbacks", names, self._entry)

    def _in_loop(self, node: ast.expr) -> dict[str, str]:
        """What the bare names of arrays mean, element by element."""
        subscripted = [x.value for x in ast.walk(node) if isinstance(x, ast.Subscript)]
        bare = {x.id for x in ast.walk(node) if isinstance(x, ast.Name) and x not in subscripted}
        is_line, names = len(self._scope.teeth.points) == 1, {}
        for name, kind in self._kinds.items():
            if name not in bare or kind is None or not kind.shape:
                continue
            if self._is_array(name) or name in ("x", "y", "z"):
                names[name] = ""
                if not is_line and len(kind.shape) == 1 and name in ("x", "y", "z"):
                    raise self._error(
                        f"{name} may run along one axis only. If not, write {name}[:]"
                    )
            elif kind.kind == "real" and name != "t":
                self._scope.notes.append(
                    f"in the callback {self._callback.name}, {name} is taken as one number. Write "
                    f"{name}[0] to confirm that, or {name}[:] if it is an array"
                )
        if "x" in bare - self._kinds.keys() and is_line:
            problem = (
                "x has the tooth's points, and the array {} values. Use the code's own positions"
            )
            self._fail_if(f"{self._count} > {self._points}", problem, self._count)
            names["x"] = "x0 + i * batch->common->dx[0]"
        return names


def has_length(kind: Type, *usual: int) -> bool:
    """Whether an argument's declared size is its true one. A constant beyond the `usual` sizes is
    only the room that the code has set aside."""
    if not kind.shape or kind.holder not in ("", "address"):
        return True
    if kind.holder or (None in kind.shape and not kind.has_bounds):
        return False
    if None in kind.shape or len(kind.shape) > 1:
        return True
    return 1 < (kind.shape[0] or 0) <= usual[0] or kind.shape[0] in usual
