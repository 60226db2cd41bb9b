"""Writing the way to a place, a step at a time: in C by offsets, or in Fortran by names."""

from collections.abc import Sequence
from typing import Protocol

from ..declarations import Type, Variable
from .buffers import Buffer, flat_index
from .c_shims import CShim
from .fortran_shims import FortranShim, dimensions
from .places import Index, Place, Select
from .scope import Box, Scope

Number = int | str  # known now, or an expression


class Cursor(Protocol):
    def select(self, step: Select) -> None: ...

    def enter(self, step: Index, room: Sequence[int] | None) -> list[tuple[Number, Number | None]]:
        """Each dimension's first index and extent. An empty array may first be given `room`."""

    def index(self, step: Index, indices: Sequence[str]) -> None: ...

    def number(self, in_c: str) -> str:
        """An integer that the driver has."""

    def loop(self, count: Number) -> str:
        """Opens a loop from 0, and gives its variable."""

    def fail_if(self, condition: str, text: str, number: object = 0) -> None: ...

    def remark_if(self, condition: str, text: str) -> None: ...


class CCursor:
    """`address` is C for where it has got to."""

    def __init__(self, scope: Scope, place: Place) -> None:
        self._scope, self._text, self._loops = scope, place.text, 0
        self.fail_if, self.remark_if = scope.fail_if, scope.remark_if
        root, self._element = place.root, ""
        assert not isinstance(root, Box)
        if isinstance(root, Variable):
            self.address = f"(char *){scope.address(root)} + {root.offset}"
        else:
            self.address = f"(char *){scope.array(root)}"
            # The type of a work array may be settled only by a later statement.
            self._element = "" if root.is_handle else f"__typeof__(*{scope.array(root)})"

    def value(self, kind: Type) -> str:
        return f"(*({self._element or kind.element} *)({self.address}))"

    def select(self, step: Select) -> None:
        self.address += f" + {step.member.offset}"

    def enter(self, step: Index, room: Sequence[int] | None) -> list[tuple[Number, Number | None]]:
        scope, kind = self._scope, step.owner
        if not kind.holder:
            shape = kind.shape[: len(step.subscripts)]
            return list(zip([low or 0 for low in kind.lows] or [0], shape, strict=True))
        if kind.holder not in ("address", "container", "owner") or kind.target is None:
            raise scope.error(
                f"{self._text} is {kind.holder}, which only Fortran in `sources` can reach"
            )
        first, count = scope.new_name("first"), scope.new_name("count")
        scope.emit(f"char *{first}; int64_t {count} = INT64_MAX / 2;")
        if kind.holder == "address":
            scope.emit(f"{first} = *(char **)({self.address});")
        else:
            self._open_container(step, f"&{first}", f"&{count}", room)
        self.address = first
        if kind.holder == "container":
            return [(0, count)]
        self.fail_if(
            f"!{first}", f"{self._text} leads through a null pointer. Allocate it in `init`"
        )
        if not (scope.teeth.guarded and kind.target.bytes):
            return [(0, None)]
        known = f"gt_glue_room && gt_glue_room({first}) >= 0"
        scope.emit(f"if ({known}) {count} = gt_glue_room({first}) / {kind.target.bytes};")
        return [(0, count)]

    def _open_container(
        self, step: Index, first: str, count: str, room: Sequence[int] | None
    ) -> None:
        if step.home is None:
            raise self._scope.error(f"{self._text} is a C++ container, which needs the `sources`")
        shim, kind = CShim(self._scope, step.home), step.owner
        whole, start = shim.value(kind, self.address), f"*(void **){shim.take(first)}"
        if kind.holder == "owner":
            shim.body.append(f"{start} = (void *){whole}.get();")
        else:
            if room and kind.shape[0] is None:
                shim.body.append(f"if (!{whole}.size()) {whole}.resize({room[0]});")
            shim.body.append(f"{start} = {whole}.size() ? (void *)&{whole}[0] : 0;")
            shim.body.append(f"*(__INT64_TYPE__ *){shim.take(count)} = {whole}.size();")
        shim.finish()

    def index(self, step: Index, indices: Sequence[str]) -> None:
        kind = step.owner
        if kind.target:
            offset, size = f"({indices[0]})", str(kind.target.bytes)
            if not kind.target.bytes and indices[0] != "0":
                raise self._scope.error(f"the elements of {self._text} have no known size")
        else:
            lows = [f"({x} - {low or 0})" for x, low in zip(indices, kind.lows, strict=True)]
            offset = f"({flat_index([size or 1 for size in kind.shape], lows)})"
            size = (
                f"sizeof({self._element})" if self._element else str(kind.size * (kind.length or 1))
            )
        self.address += f" + {offset} * (int64_t){size}"

    def number(self, in_c: str) -> str:
        return f"({in_c})"

    def loop(self, count: Number) -> str:
        name, self._loops = self._scope.new_name("k"), self._loops + 1
        self._scope.emit(f"for (int64_t {name} = 0; {name} < {count}; {name}++) {{")
        return name

    def close(self, innermost: str) -> None:
        self._scope.emit(innermost + "}" * self._loops)


class FortranCursor:
    """`text` is Fortran for where it has got to."""

    def __init__(self, scope: Scope, place: Place, shim: FortranShim) -> None:
        self._shim, self._place, self._loops = shim, place, 0
        self.fail_if, self.remark_if, self.number = shim.fail_if, shim.remark_if, shim.value
        root = place.root
        assert not isinstance(root, Buffer)
        if isinstance(root, Variable) and root.hidden:
            raise scope.error(f"{root.name} cannot be used: it is private to its module")
        self.text = shim.box(root) if isinstance(root, Box) else shim.use(root.module, root.name)

    def require_present(self, kind: Type, room: Sequence[int] | None = None) -> None:
        test = {"allocatable": "allocated", "pointer": "associated"}.get(kind.holder)
        if test and room is not None and (kind.holder == "allocatable" or self._place.own):
            allocation = f"allocate({self.text}{dimensions(room[::-1])})"
            self._shim.body.append(f"if (.not. {test}({self.text})) {allocation}")
        elif test:
            problem = f"{self._place.text} leads to something that is not {test}. Make it in `init`"
            self.fail_if(f".not. {test}({self.text})", problem)

    def select(self, step: Select) -> None:
        self.require_present(step.owner)
        self.text += f"%{step.name}"

    def enter(self, step: Index, room: Sequence[int] | None) -> list[tuple[Number, Number | None]]:
        kind = step.owner
        self.require_present(kind, room)
        if not kind.holder and None not in kind.shape and len(kind.lows) == len(kind.shape):
            return [(low or 0, size) for low, size in zip(kind.lows, kind.shape, strict=True)]
        axes = range(len(kind.shape), 0, -1)
        return [(f"lbound({self.text}, {k}, 8)", f"size({self.text}, {k}, 8)") for k in axes]

    def index(self, step: Index, indices: Sequence[str]) -> None:
        self.text += dimensions(indices[::-1])

    def loop(self, count: Number) -> str:
        name, self._loops = self._shim.local("integer(8) :: %s"), self._loops + 1
        self._shim.body.append(f"do {name} = 0, {count} - 1")
        return name

    def close(self, innermost: str) -> None:
        self._shim.body += [innermost, *["end do"] * self._loops]
