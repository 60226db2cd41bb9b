"""C++. It also draws all that C does."""

from .c import C, checksum, draw_scalar, flat
from .code import needs_sources


@needs_sources
def vector(code, stage):
    plain, spelt = code.name(False), f"std::vector<{code.type}>"
    code.plain_locals.append(f"{spelt} {plain}({code.count});")
    code.copy(stage, None, flat(plain))
    stage.take("a", f"{spelt} &a", stage.field, plain)
    stage.terms.append("a.size()/32.0")
    stage.element = flat("a")


@needs_sources
def instance(code, stage):
    """The stage is a virtual method or a plain one, and the field lies in a member of a base."""
    kind, member, ours, plain = (code.name(x) for x in (False, True, True, False))
    gain, plain_gain = code.value(False)
    code.declarations.append(f"struct {kind}i {{ char zone; std::vector<{code.type}> {member}; }};")
    code.declarations.append(f"struct {kind}b {{ float preset = 0.625; {kind}i part; }};")
    code.objects[ours] = stage.owner = kind
    code.plain_locals.append(f"{kind} {plain};")
    if code.chance():
        code.init.append(f"{ours} = {kind}({gain})")
        code.plain_init.append(f"{plain} = {kind}({plain_gain});")
    code.plain_init.append(f"{plain}.part.{member}.resize({code.count});")
    code.copy(stage, f"{ours}.part.{member}", flat(f"{plain}.part.{member}"))
    code.instances[kind] = ours, plain
    stage.terms.append(f"preset + gain + part.{member}.size()/32.0")
    stage.element = flat(f"part.{member}")


def by_reference(code, stage):
    name, (spelt, ours, plain, term) = code.name(), draw_scalar(code)
    stage.take(name, f"{'const ' * code.chance()}{spelt} &{name}", ours, code.local(spelt, plain))
    stage.terms.append(term.format(name))


@needs_sources
def default_argument(code, stage):
    name, given = code.name(), code.value() if code.chance() else (None, None)
    stage.take(
        name, f"{code.random.choice(code.reals)} {name} = {code.number()}", *given, optional=True
    )
    stage.terms.append(name)


@needs_sources
def string(code, stage):
    name, word = code.name(), f'"{code.word()}"'
    if code.chance():
        stage.take(
            name, code.random.choice(["std::string ", "const std::string &"]) + name, word, word
        )
    else:
        code.declarations.append(f"std::string {name};")
        code.init.append(f"code.{name} = {word}")
        code.plain_init.append(f"{name} = {word};")
    checksum(stage, name)


def overloads(code, stage):
    name, setter = code.name(), code.name()
    code.declarations.append(f"double {name};")
    for spelt, term in ("double", "p"), ("int", "-p"), ("const char *", "strlen(p)"):
        code.routines.append(f"void {setter}({spelt} p) {{ {name} = {term}; }}")
    given = code.random.choice(["2", "2.0", "dx", '"abc"'])
    code.init.append(f"{setter}({given})")
    code.plain_init.append(f"{setter}({given});")
    stage.terms.append(name)


class Cxx(C):
    suffix, tool, compilers = ".cpp", "cxx", ("g++", "clang++")
    carriers = (*C.carriers, vector, instance, instance)
    ingredients = (*C.ingredients, *(by_reference, default_argument, string, overloads) * 2)

    def __init__(self, random):
        self.instances, self._headers = {}, {"vector", "string"}
        super().__init__(random)

    @property
    def headers(self):
        lines = [f"#include <{name}>" for name in sorted(self._headers)]
        lines += ["#undef CMPLX", "#define CMPLX std::complex<double>"]
        return "\n".join([*lines, "#define creal(z) (z).real()", "#define cimag(z) (z).imag()"])

    def complex(self, real):
        self._headers.add("complex")  # it is slow to compile
        return f"std::complex<{real}>"

    def place(self, stage, routine):
        if kind := stage.owner:
            made = f"double gain; explicit {kind}(double g = 0.25) : gain(g) {{}}"
            self.routines.append(
                f"struct {kind} : {kind}b {{ {made}\n{'virtual ' * self.chance()}{routine} }};"
            )
            return [f"{each}.{stage.name}" for each in self.instances[kind]]
        if self.chance(0.3):
            self.routines.append(f"namespace space {{ {routine} }}")
            return [f"space::{stage.name}"] * 2
        return super().place(stage, routine)
