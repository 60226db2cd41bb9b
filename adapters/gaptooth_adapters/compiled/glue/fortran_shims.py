"""Small Fortran functions that the driver calls, and that use the code's own modules."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from ..declarations import VOID, Routine, Type
from .c_shims import comment
from .scope import USE_GLUE, Box, Scope

BINDING = "use, intrinsic :: iso_c_binding"
_COMPLAINTS = """\
interface
subroutine gt_glue_complain(message, number) bind(c)
integer(8), value :: message
real(8), value :: number
end subroutine
subroutine gt_glue_remark(remark) bind(c)
integer(8), value :: remark
end subroutine
end interface"""
_NEEDING_AN_INTERFACE = {"optional", "target", "volatile", "class"}


def continued(items: Iterable[str]) -> str:
    return ", &\n".join(items)


def dimensions(bounds: Iterable[object]) -> str:
    listed = ", ".join(map(str, bounds))
    return f"({listed})" if listed else ""


def _returns_more_than_a_value(routine: Routine) -> bool:
    result = routine.result or VOID
    return bool(result.shape or result.holder or "class" in result.attributes)


def needs_interface(routine: Routine) -> bool:
    kinds = [kind for _, kind in routine.parameters or ()]
    return bool(
        routine.prefixes
        or _returns_more_than_a_value(routine)
        or any(
            kind.holder not in ("", "address")
            or kind.attributes & _NEEDING_AN_INTERFACE
            or not (kind.reference or kind.kind == "routine")
            for kind in kinds
        )
    )


class Unit:
    """One Fortran program unit. All that it takes from a module gets a name of ours."""

    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self._taken: dict[tuple[str, str], str] = {}

    def use(self, module: str, name: str) -> str:
        name = name.rpartition(".")[2]
        return self._taken.setdefault((module, name), f"gt_used{len(self._taken)}")

    def uses(self) -> list[str]:
        taken = self._taken.items()
        return [BINDING, *(f"use {owner}, only: {ours} => {name}" for (owner, name), ours in taken)]

    def spelt(self, kind: Type) -> str:
        """The type of one element."""
        if kind.kind in ("real", "complex"):
            part = kind.number
            return f"{kind.kind}({10 if part.size == 16 and not part.quad else part.size})"
        if kind.is_number:
            return f"{kind.kind}({kind.size})"
        if kind.kind == "text":
            deferred = kind.holder in ("allocatable", "pointer")
            return f"character(len={kind.length or (':' if deferred else '*')})"
        if kind.holder == "address":
            return "type(c_ptr)"
        if kind.record is None:
            raise self._scope.error(f"{kind} cannot be declared in a call. {USE_GLUE}")
        if not kind.record.module:
            raise self._scope.error(
                f"no module makes the type {kind.record.name} public. {USE_GLUE}"
            )
        word = "class" if "class" in kind.attributes else "type"
        return f"{word}({self.use(kind.record.module, kind.record.name)})"

    def declaration(self, name: str, kind: Type, is_argument: bool = True) -> str:
        if kind.kind == "routine":
            given = sorted(kind.attributes) + ["pointer"] * (kind.holder == "pointer")
            lines = self._procedure(name, kind.signature)
            return "\n".join([*lines, *(f"{each} :: {name}" for each in given)])
        words = [self.spelt(kind), *sorted(kind.attributes - {"class"})]
        bounds: Sequence[str] = kind.bounds
        if kind.holder in ("allocatable", "pointer"):
            words, bounds = [*words, kind.holder], ":" * len(kind.shape)
        elif kind.holder == "assumed-shape":
            bounds = ":" * len(kind.shape)
        elif kind.shape and kind.holder != "address" and not kind.has_bounds:
            if not is_argument:
                raise self._scope.error(f"the size of the array {name} is not known. {USE_GLUE}")
            bounds = [*(str(size or 1) for size in kind.shape[:0:-1]), "*"]
        words += ["value"] * (is_argument and not kind.reference)
        return f"{', '.join(words)} :: {name}{dimensions(bounds)}"

    def _procedure(self, name: str, signature: Routine | None) -> list[str]:
        """One that is an argument. With no type, gfortran would take it for a subroutine."""
        if signature is None or (result := signature.result or VOID) == VOID:
            return [f"external :: {name}"]
        if not _returns_more_than_a_value(signature):
            return [f"{self.spelt(result)}, external :: {name}"]
        heading = Unit(self._scope).heading(replace(signature, name=name, linked=""))
        return ["interface", *heading, "end", "end interface"]

    def heading(self, routine: Routine) -> Iterator[str]:
        """All that declares a routine, with gt_result for a function's value."""
        parameters, result = routine.parameters or (), routine.result or VOID
        declared = sorted(parameters, key=lambda each: (bool(each[1].shape), not each[1].holder))
        declarations = [self.declaration(name, kind) for name, kind in declared]
        word, after = "subroutine", ""
        if result != VOID:
            word, after = "function", " result(gt_result)"
            declarations.append(self.declaration("gt_result", result, is_argument=False))
        if "bind(c)" in routine.prefixes:
            after += f' bind(c, name="{routine.linked}")' if routine.linked else " bind(c)"
        prefix = " ".join(sorted(routine.prefixes - {"bind(c)"}))
        names = continued(name for name, _ in parameters)
        yield f"{prefix} {word} {routine.name.rpartition('.')[2]}({names}){after}"
        yield from (*self.uses(), "implicit none", *declarations)


class FortranShim(Unit):
    """It returns 0 for success. The call of it goes among the statement's C."""

    def __init__(self, scope: Scope) -> None:
        super().__init__(scope)
        self._name = scope.new_name("gt_glue_shim")
        self._dummies: list[tuple[str, str]] = []  # each one's type in C, and its value
        self._boxes: dict[Box, str] = {}
        self._start: list[str] = []
        self.locals: list[str] = []
        self.body: list[str] = []

    def dummy(self, spelt: str, address: str, shape: Sequence[object] = ()) -> str:
        """Its own name for what lies at an address that the driver has."""
        self._dummies.append(("void *", f"(void *)({address})"))
        name = f"gt_{len(self._dummies)}"
        self.locals.append(f"{spelt} :: {name}{dimensions(shape[::-1])}")
        return name

    def value(self, in_c: str, spelt: str = "integer(8)") -> str:
        """Its own name for an integer or a pointer that the driver has."""
        word = "int64_t" if spelt == "integer(8)" else "void *"
        self._dummies.append((word, f"({word})({in_c})"))
        self.locals.append(f"{spelt}, value :: gt_{len(self._dummies)}")
        return f"gt_{len(self._dummies)}"

    def local(self, declaration: str) -> str:
        """`declaration` has %s in place of the name."""
        name = self._scope.new_name("gt_local")
        self.locals.append(declaration % name)
        return name

    def pointer(self, spelt: str, address: str) -> str:
        """For a type that C cannot pass."""
        name = self.local(f"{spelt}, pointer :: %s")
        self._start.append(f"call c_f_pointer({self.value(address, 'type(c_ptr)')}, {name})")
        return name

    def procedure_pointer(self, like: Routine | None) -> str:
        interface = self.external(like) if like and needs_interface(like) else ""
        if like and not interface and like.result and like.result != VOID:
            interface = self.spelt(like.result)
        return self.local(f"procedure({interface}), pointer :: %s")

    def procedure_at(self, address: str, like: Routine | None) -> str:
        name = self.procedure_pointer(like)
        self._start.append(f"call c_f_procpointer({self.value(address, 'type(c_funptr)')}, {name})")
        return name

    def box_type(self, box: Box) -> str:
        return self.use(self._module_of(box), "gt_glue_box")

    def box(self, box: Box) -> str:
        box.used = True
        if box not in self._boxes:
            slot = f"{self._scope.array(box.slot)}[0]"
            self._boxes[box] = self.pointer(f"type({self.box_type(box)})", slot)
        return f"{self._boxes[box]}%it"

    def define_box(self, box: Box) -> None:
        unit = Unit(self._scope)
        member = unit.declaration("it", box.type, is_argument=False)
        member += " => null()" * (box.type.holder == "pointer")
        lines = [f"! {comment(box.slot.name)}", f"module {self._module_of(box)}", *unit.uses()]
        self._scope.fortran[:0] = [*lines, "type gt_glue_box", member, "end type", "end module"]

    def _module_of(self, box: Box) -> str:
        return f"gt_glue_box{list(self._scope.boxes.values()).index(box)}"

    def routine(self, routine: Routine) -> str:
        """Its own name for a routine of the code's."""
        if routine.module:
            return self.use(routine.module, routine.generic or routine.name)
        return self.external(routine)

    def external(self, routine: Routine) -> str:
        """It is declared in a module of its own, so that its name hides none that we need."""
        scope, unit, name = self._scope, Unit(self._scope), routine.name.rpartition(".")[2]
        module, result = scope.new_name("gt_glue_external"), routine.result or VOID
        if needs_interface(routine):
            lines = ["interface", *unit.heading(routine), "end", "end interface"]
        else:
            declared = f"{f'{unit.spelt(result)}, ' if result != VOID else ''}external :: {name}"
            lines = [*unit.uses(), declared]
        scope.fortran += [f"! {comment(scope.statement)}", f"module {module}", *lines, "end module"]
        return self.use(module, name)

    def fail_if(self, condition: str, text: str, number: object = 0) -> None:
        complaint = f"call gt_glue_complain({self._scope.message(text)}_8, real({number}, 8))"
        self.body += [f"if ({condition}) then", complaint, "gt_status = 1", "return", "end if"]

    def remark_if(self, condition: str, text: str) -> None:
        if self._scope.teeth.guarded:
            self.body.append(f"if ({condition}) call gt_glue_remark({self._scope.remark(text)}_8)")

    def finish(self) -> None:
        scope, names = self._scope, [f"gt_{k + 1}" for k in range(len(self._dummies))]
        scope.fortran += [
            f"! {comment(scope.statement)}",
            f"function {self._name}({continued(names)}) result(gt_status) bind(c)",
            *(*self.uses(), "implicit none", _COMPLAINTS, "integer(4) :: gt_status", *self.locals),
            *("gt_status = 0", *self._start, *self.body, "end function"),
        ]
        listed = ", ".join(word for word, _ in self._dummies) or "void"
        scope.prototypes.append(f"int {self._name}({listed});")
        scope.emit(f"if ({self._name}({', '.join(x for _, x in self._dummies)})) return GT_FAILED;")
