"""Small functions at the end of a private copy of a C or C++ source, which see all that it does."""

from pathlib import Path

from ..declarations import VOID, Type
from ..toolchain import language_of
from .scope import Scope

# Old codes redefine these, as in #define float double. The types that we name are the true ones.
_REDEFINED = ("double", "float", "int", "long", "const", "new", "extern", "size", "get", "resize")
_WRITABLE = (
    "template <class gt_T> gt_T &gt_glue_writable(const gt_T &gt_x) { return (gt_T &)gt_x; }"
)


def opening(file: Path) -> list[str]:
    """What comes between a source and its shims."""
    return [f"#undef {word}" for word in _REDEFINED] + [_WRITABLE] * is_cxx(file)


def is_cxx(file: Path) -> bool:
    return language_of(file) == "cxx"


def linkage(file: Path | None) -> str:
    return 'extern "C" ' if file and is_cxx(file) else ""


def comment(statement: str) -> str:
    """By which a compiler's complaint finds the statement. It can end no comment and no line."""
    plain = "".join(x if x.isascii() and x.isprintable() else "?" for x in statement)
    return "statement: " + plain.replace("*/", "* /").replace("\\", "?").replace("??", "? ?")[:200]


def spelt(scope: Scope, kind: Type) -> str:
    if kind.spelling:
        return kind.spelling
    if kind.holder == "address" and kind.target:
        return f"{spelt(scope, kind.target)} *"
    if kind.kind == "integer":
        return {1: "signed char", 2: "short", 4: "int", 8: "long"}[kind.size]
    if kind.shape or kind.kind not in ("real", "text", "void"):
        raise scope.error(f"{kind} has a type that cannot be named outside its routine")
    return kind.element


class CShim:
    """It takes only addresses. The call of it goes among the statement's C."""

    def __init__(self, scope: Scope, file: Path) -> None:
        self._scope, self._file = scope, file
        self._name = scope.new_name("gt_glue_shim")
        self._functions: set[int] = set()  # the places of those among the addresses
        self._addresses: list[str] = []
        self._types: list[str] = []
        self.body: list[str] = []

    def take(self, address: str) -> str:
        """Its own name for an address that the driver has."""
        self._addresses.append(f"(void *)({address})")
        return f"gt_{len(self._addresses)}"

    def name_of(self, kind: Type) -> str:
        """One word for a type."""
        self._types.append(f"typedef {spelt(self._scope, kind)} gt_type{len(self._types)};")
        return f"gt_type{len(self._types) - 1}"

    def value(self, kind: Type, address: str) -> str:
        """The value of that type at the address."""
        return f"(*({self.name_of(kind)} *){self.take(address)})"

    def variable(self, kind: Type, address: str) -> str:
        """As `value`, but one that can be assigned, even if the type is const."""
        if is_cxx(self._file):
            return f"gt_glue_writable({self.value(kind, address)})"
        plain = f"__typeof__(((void)0, *({self.name_of(kind)} *)0))"  # the comma drops the const
        return f"(*({plain} *){self.take(address)})"

    def function(self, kind: Type, address: str) -> str:
        """A function pointer, from which C++ can also make a std::function."""
        signature, pointer = kind.signature, f"(void *){self.take(address)}"
        # Passed as a function's address, it can be inlined; as a void *, it cannot.
        self._functions.add(len(self._addresses) - 1)
        self._addresses[-1] = f"(void (*)(void)){self._addresses[-1]}"
        if not is_cxx(self._file):
            return pointer
        if signature is None or signature.parameters is None or signature.variadic:
            return f"({self.name_of(kind)}){pointer}"
        kinds = [signature.result or VOID, *(each for _, each in signature.parameters)]
        result, *listed = (f"{self.name_of(each)}{'&' * each.reference}" for each in kinds)
        return f"{'*' * kind.reference}({result} (*)({', '.join(listed)})){pointer}"

    def finish(self) -> None:
        scope, count = self._scope, len(self._addresses)
        forms = ["void (*%s)(void)" if k in self._functions else "void *%s" for k in range(count)]
        listed = ", ".join(form % f"gt_{k + 1}" for k, form in enumerate(forms)) or "void"
        header = f"void {self._name}({listed})"
        scope.appended.setdefault(self._file, []).extend(
            [
                f"/* {comment(scope.statement)} */",
                f"{linkage(self._file)}{header} {{",
                *self._types,
                *self.body,
                "}",
            ]
        )
        scope.prototypes.append(f"{header};")
        scope.emit(f"{self._name}({', '.join(self._addresses)});")
