"""C."""

import math

from .code import DT, DX, STEPS, Code, needs_sources, unless
from .fortran import listed

INTEGERS = {2: "short", 4: "int", 8: "long long"}


def brackets(items):
    return "".join(f"[{each}]" for each in items)


def flat(array):
    return lambda indices: f"{array}[{' + '.join(['i1', 'n1*i2', 'n1*n2*i3'][: len(indices)])}]"


def nested(array, shift=0):
    return lambda indices: array + brackets(f"{i} + {shift}" for i in indices[::-1])


@unless(lambda code, stage: code.padded)
def pointer(code, stage):
    stage.take(
        "a", f"{code.type} {code.random.choice(['*a', 'a[]'])}", stage.field, code.plain(stage)
    )
    stage.element = flat("a")


@unless(lambda code, stage: not code.padded)
def oversized(code, stage):
    room, big = brackets(size + 3 * (size > 2) for size in code.sizes[::-1]), code.name(False)
    code.plain_locals.append(f"static {code.type} {big}{room};")
    code.copy(stage, None, nested(big))
    stage.take("a", f"{code.type} a{room}", stage.field, big)
    stage.element = nested("a")


@unless(lambda code, stage: code.rank != 2 or code.padded)
def table_of_rows(code, stage):
    rows = listed(f"{code.plain(stage)} + {k * code.sizes[0]}" for k in range(code.sizes[1]))
    code.plain_locals.append(f"{code.type} *{(table := code.name(False))}[] = {{{rows}}};")
    stage.take("a", f"{code.type} **a", stage.field, table)
    stage.element = nested("a")


@unless(lambda code, stage: code.padded or not stage.is_last)
def output_array(code, stage):
    new = code.name(False)
    stage.take("old", f"const {code.type} *old", stage.field, code.plain(stage))
    if code.chance():
        code.plain_locals.append(f"{code.type} {new}[{code.count}];")
        stage.take("a", f"{code.type} *a", f"{stage.field}_new", new)
    else:
        code.plain_locals.append(f"{code.type} *{new};")
        stage.result = (f"{code.type} *", f"{stage.field}_new", new)
        stage.body.append(f"{code.type} *a = {code.allocation(code.count)};")
        stage.ending.append("return a;")
    stage.body.append(f"for (int i = 0; i < {code.count}; i++) a[i] = old[i] + old[0];")
    stage.plain_afterwards.append(f"memcpy({code.plain(stage)}, {new}, sizeof field0);")
    stage.element = flat("a")


def global_array(code, stage):
    name, shift = code.name(), code.random.choice([0, 1])
    code.declarations.append(
        f"{code.storage()}{code.type} {name}{brackets(x + 2 for x in code.sizes[::-1])};"
    )
    code.copy(
        stage, f"code.{name}" + f"[{listed(['1:'] * code.rank)}]" * shift, nested(name, shift)
    )
    stage.element = nested(name, shift)


@needs_sources
def structure(code, stage):
    """An object, or a handle that comes back as a result or through an argument."""
    kind, setup, member, ours, plain = (code.name(x) for x in (False, True, True, True, False))
    code.declarations.append(f"struct {kind}i {{ char zone; {code.type} *{member}; }};")
    code.declarations.append(
        f"typedef struct {{ short k; struct {kind}i *part; float gain; }} {kind};"
    )
    fill = f"s->part = (struct {kind}i *)calloc(1, sizeof *s->part); s->k = 2; s->part->{member} = {code.allocation(code.count)};"
    make, way = f"{kind} *s = ({kind} *)calloc(1, sizeof *s); {fill}", code.random.randrange(3)
    code.routines.append(
        [
            f"void {setup}({kind} *s) {{ {fill} }}",
            f"{kind} *{setup}(void) {{ {make} return s; }}",
            f"void {setup}({kind} **made) {{ {make} *made = s; }}",
        ][way]
    )
    code.objects |= {} if way else {ours: kind}
    code.plain_locals.append(f"static {kind} {plain}s, *{plain} = &{plain}s;")
    gain, plain_gain = code.value(False)
    code.init += [
        f"{ours} = {setup}()" if way == 1 else f"{setup}({ours})",
        f"{ours}.gain = {gain}",
    ]
    code.plain_init.append(
        [f"{setup}({plain});", f"{plain} = {setup}();", f"{setup}(&{plain});"][way]
    )
    code.plain_init.append(f"{plain}->gain = {plain_gain};")
    code.copy(stage, f"{ours}.part.{member}", flat(f"{plain}->part->{member}"))
    stage.take("self", f"{kind} *self", ours, plain)
    stage.terms.append("self->k + self->gain")
    stage.element = flat(f"self->part->{member}")


def draw_scalar(code):
    """Its type, its value for us and for the driver, and its term with {} for its name."""
    kind = code.random.choice(["real", "real", "integer", "integer", "bool", "complex"])
    if kind == "real":
        return code.random.choice(code.reals), *code.value(), "{}"
    if kind == "integer":
        ours, number, scale = code.whole(size := code.random.choice([2, 4, 8]))
        return INTEGERS[size], ours, number, f"{{}}/{scale}.0"
    if kind == "bool":
        return "bool", *[code.random.choice(["true", "false"])] * 2, "({} ? 1 : 2)"
    spelt, parts = (
        code.complex(code.random.choice(["float", "double"])),
        f"({code.number()}, {code.number()})",
    )
    return spelt, f"complex{parts}", f"CMPLX{parts}", "creal({0}) - 2*cimag({0})"


def scalar(code, stage):
    name, (spelt, ours, plain, term) = code.name(), draw_scalar(code)
    stage.take(name, f"{spelt} {name}", ours, code.local(spelt, plain))
    stage.terms.append(term.format(name))


def by_address(code, stage):
    name, (spelt, ours, plain, term) = code.name(), draw_scalar(code)
    stage.take(
        name, f"{'const ' * code.chance()}{spelt} *{name}", ours, "&" + code.local(spelt, plain)
    )
    stage.terms.append(term.format(f"(*{name})"))


def checksum(stage, text):
    stage.body.append(f"for (int i = 0; {text}[i]; i++) c += (i + 1)*{text}[i]/999.0;")


def text(code, stage):
    name, word = code.name(), code.word()
    stage.take(name, f"{'const ' * code.chance()}char *{name}", f'"{word}"', f'(char *)"{word}"')
    checksum(stage, name)


def text_variable(code, stage):
    name, word, is_array = code.name(), code.word(), code.chance()
    code.declarations.append(
        f'char {name}[12] = "a long one";' if is_array else f"const char *{name};"
    )
    code.init.append(f'code.{name} = "{word}"')
    code.plain_init.append(f'strcpy({name}, "{word}");' if is_array else f'{name} = "{word}";')
    checksum(stage, name)


def status(code, stage):
    name, spelt, entry = (
        code.name(),
        code.random.choice([*INTEGERS.values()]),
        code.random.randint(1, 2),
    )
    stage.take(name, f"{spelt} *{name}", f"status({entry})", "&" + code.local(spelt, entry))
    stage.terms.append(f"*{name}")
    stage.ending.insert(0, f"*{name} = {code.success};")


def positions_or_data(code, stage):
    name, both = code.name(), [("x", "xs", code.points[0]), (code.edge, "edge", code.edge_size)]
    (ours, values, size), plain = code.random.choice(both[: 1 + code.has_data]), code.name(False)
    code.plain_step.append(
        f"{code.real} {plain}[{size}]; for (int i = 0; i < {size}; i++) {plain}[i] = {values}[i];"
    )
    stage.take(name, f"const {code.real} *{name}", ours, plain)
    stage.terms.append(f"{name}[0] - {name}[{size - 1}]/2")


def remembering_array(code, stage):
    name, ours, plain = code.name(), code.name(), code.name(False)
    spelt = code.random.choice([*code.reals, *INTEGERS.values(), "unsigned char"])
    values = code.arrays[ours] = code.random.sample(range(1, 9), 3)
    code.plain_locals.append(f"{spelt} {plain}[] = {{{listed(values)}}};")
    stage.take(name, f"{spelt} *{name}", ours, plain)
    stage.body.append(f"{name}[1] += {name}[2];")
    stage.terms.append(f"({name}[0] + 2*{name}[1])/16.0")


def static_local(code, stage):
    stage.body.append(f"static double {(name := code.name())} = 0.5; {name} += c/8;")
    stage.terms.append(name)


def global_variable(code, stage):
    name, (spelt, ours, plain, term) = code.name(), draw_scalar(code)
    code.declarations.append(f"{code.storage()}{spelt} {name};")
    code.call.append(f"code.{name} = {ours}")
    code.plain_step.append(f"{name} = {code.local(spelt, plain)};")
    stage.terms.append(term.format(name))


def written_by_init(code, stage):
    name, setup, number = code.name(), code.name(), code.number()
    spelt = code.random.choice(code.reals)
    ours, plain = code.parameter(number), code.name(False)
    code.routines.append(f"void {setup}({spelt} *p, double x) {{ *p = *p/2 + x; }}")
    code.init.append(f"{setup}({ours}, x0)")
    code.plain_init.append(f"{spelt} {plain} = {number}; {setup}(&{plain}, x0);")
    stage.take(name, f"{spelt} {name}", ours, plain)
    stage.terms.append(name)


def result_of_init(code, stage):
    name, setup, kept, plain = code.name(), code.name(), code.name(), code.name(False)
    spelt = code.random.choice([*code.reals, *INTEGERS.values()])
    code.routines.append(f"{spelt} {setup}(double x) {{ return 2 + 3*x; }}")
    code.init.append(f"{kept} = {setup}(x0)")
    code.plain_init.append(f"{spelt} {plain} = {setup}(x0);")
    stage.take(name, f"double {name}", f"{kept}/4", f"{plain}/4.0")
    stage.terms.append(name)


def kept_address(code, stage):
    name, setup, plain = code.name(), code.name(), code.name(False)
    spelt, (ours, value) = code.random.choice(code.reals), code.value(False)
    code.declarations.append(f"static const {spelt} *{name};")
    code.routines.append(f"void {setup}(const {spelt} *p) {{ {name} = p; }}")
    code.init.append(f"{setup}({ours})")
    code.plain_init.append(f"{spelt} {plain} = {value}; {setup}(&{plain});")
    stage.terms.append(f"*{name}")


def _reach(code, stage, name, prototype, idle):
    """The code gets at the callback `name` as an argument, in a variable, or by calling it."""
    other, way = code.name(False), code.random.randrange(2 if code.prebuilt else 4)
    if way == 0:
        stage.take(other, prototype % f"(*{other})", name, name)
    elif way == 1:
        code.declarations.append(prototype % f"(*{other})" + ";")
        code.init.append(f"code.{other} = {name}")
        code.plain_init.append(f"{other} = {name};")
    else:
        code.declarations.append(prototype % name + ";")
        code.replaced += [f"{prototype % name} {{ {idle} }}"] * (way == 3)
    return other if way < 2 else name


def function_callback(code, stage):
    name, spelt, number = code.name(), code.random.choice(code.reals), code.number()
    prototype = f"{spelt} %s(short k, {spelt} x)"
    code.callbacks.append(f"{name}(k, x): return {number}*x + k + x0")
    code.plain_routines.append(f"{prototype % name} {{ return {number}*x + k + x0; }}")
    stage.body.append(f"c += {_reach(code, stage, name, prototype, 'return 0;')}(2, c/4);")


def array_callback(code, stage):
    name, spelt = code.name(), code.random.choice(code.reals)
    prototype = f"void %s(int m, const {spelt} *x, {spelt} *f)"
    code.callbacks.append(f"{name}(m, x, f): f[:m] = 2*x[:] + x0; f[m - 1] = dx")
    code.plain_routines.append(
        f"{prototype % name} {{ for (int i = 0; i < m; i++) f[i] = 2*x[i] + x0; f[m - 1] = {DX}; }}"
    )
    called = _reach(code, stage, name, prototype, "f[0] = f[1] = f[2] = 0;")
    stage.body.append(
        f"{{ {spelt} x[] = {{1, 2, 3}}, f[3]; {called}(3, x, f); c += f[0] - f[1]/4 + f[2]; }}"
    )


def callback_returning_an_array(code, stage):
    name, spelt = code.name(), code.random.choice(code.reals)
    prototype = f"{spelt} *%s(int m)"
    code.callbacks.append(f"{name}(m): return full(2*m, 1 + x0)")
    fill = f"{spelt} *f = ({spelt} *)malloc(2*m*sizeof *f); for (int i = 0; i < 2*m; i++) f[i] = 1 + x0;"
    code.plain_routines.append(f"{prototype % name} {{ {fill} return f; }}")
    called = _reach(code, stage, name, prototype, f"return ({spelt} *)calloc(2*m, 16);")
    stage.body.append(f"{{ {spelt} *f = {called}(9); c += f[0] + f[17]; free(f); }}")


@unless(lambda code, stage: code.prebuilt)
def define(code, stage):
    name = code.name(False).upper()
    code.defines[name] = code.random.choice([3, 3.0, 0.375])
    stage.terms.append(f"{name}/2")


class C(Code):
    suffix, tool, compilers = ".c", "c", ("gcc", "clang")
    headers = "#include <complex.h>\n#include <stdbool.h>\n#undef CMPLX\n#define CMPLX(a, b) ((a) + I*(b))"
    reals = ("double", "double", "float", "long double")
    carriers = (pointer, oversized, table_of_rows, output_array, global_array, structure)
    ingredients = (
        *(scalar, by_address, text, text_variable, status, positions_or_data, remembering_array),
        *(static_local, global_variable, written_by_init, result_of_init, kept_address),
        *(function_callback, array_callback, callback_returning_an_array, define),
    )

    def __init__(self, random):
        super().__init__(random)
        self.compiler = self.compilers[self.llvm]
        self.type = self.complex(self.real) if self.is_complex else self.real
        self.count = math.prod(self.sizes)

    def complex(self, real):
        return f"{real} _Complex"

    def storage(self):
        return "static " * (not self.prebuilt and self.chance())

    def allocation(self, count):
        return f"({self.type} *)calloc({count}, sizeof({self.type}))"

    def plain(self, stage):
        return f"field{self.fields.index(stage.field)}"

    def local(self, spelt, value):
        self.plain_step.append(f"{spelt} {(name := self.name(False))} = ({spelt})({value});")
        return name

    def sweep(self, element):
        """Loops over a field, and its `element` within them."""
        indices = [f"i{k + 1}" for k in range(self.rank)]
        return "".join(f"for (int {i} = 0; {i} < n{i[1]}; {i}++) " for i in indices[::-1]), element(
            indices
        )

    def copy(self, stage, ours, element):
        if ours:
            self.call.append(f"{ours} = {stage.field}")
            stage.afterwards.append(f"{stage.field} = {ours}")
        (loops, there), (_, here) = self.sweep(element), self.sweep(flat(self.plain(stage)))
        self.plain_step.append(f"{loops}{there} = {here};")
        stage.plain_afterwards.append(f"{loops}{here} = {there};")

    def finish(self, stage):
        for k, ours in enumerate(self.extents, 1):
            stage.take(
                f"n{k}", f"{self.random.choice([*INTEGERS.values(), 'size_t'])} n{k}", ours, f"n{k}"
            )
        self.random.shuffle(stage.arguments)
        stage.arguments.sort(key=lambda each: (each.optional, each.ours is None))
        if not stage.result and self.chance(0.3):
            stage.result = (self.random.choice([*INTEGERS.values()]), "status", "status")
            stage.ending.append(f"return {self.success};")
        (loops, element), cast = self.sweep(stage.element), f"({self.type})"
        turn = f"{cast}CMPLX(0.5, 0.25)" if self.is_complex else "0.75"
        body = [
            f"double c = 1; {self.type} last = 0;",
            *stage.body,
            *(f"c += {x};" for x in stage.terms),
        ]
        body.append(
            f"{loops}{element} = last = {element}*{turn} + last/{cast}4 + {cast}(c/(4 + i1));"
        )
        returned, *targets = stage.result or ["void"]
        heading = f"{returned} {stage.name}({listed(x.declaration for x in stage.arguments)})"
        ours, plain = self.place(
            stage, "\n  ".join([f"{heading} {{", *body, *stage.ending]) + "\n}"
        )
        given, starts = (
            [x for x in stage.arguments if x.ours],
            [f"{x} = " for x in targets] or ["", ""],
        )
        self.call.append(f"{starts[0]}{ours}({listed(x.ours for x in given)})")
        self.plain_step.append(f"{starts[1]}{plain}({listed(x.plain for x in given)});")

    def place(self, stage, routine):
        """Adds a routine to the source, and gives our name for it and the driver's."""
        self.routines.append(self.storage() + routine)
        return stage.name, stage.name

    def _text(self, *parts):
        headers = [f"#include <{name}.h>" for name in ("stdio", "stdlib", "string")]
        return "\n".join([*headers, self.headers, *self.declarations, *self.routines, *parts, ""])

    def source(self):
        return self._text(*self.replaced)

    def driver(self):
        fields, count = (
            [f"field{k}" for k in range(len(self.fields))],
            self.count * (1 + self.is_complex),
        )
        lines = ["static double x0;", *self.plain_routines]
        lines.append(
            'static double input(void) { double x; if (scanf("%lf", &x) != 1) exit(1); return x; }'
        )
        lines += ["int main(void) {", *(f"{self.type} {x}[{self.count}];" for x in fields)]
        lines += [f"const int n{k} = {size};" for k, size in enumerate(self.sizes, 1)]
        lines.append(
            f"long long status; double dx = {DX}, dt = {DT}, edge[{self.edge_size}], xs[{self.points[0]}];"
        )
        lines.append(f"x0 = input(); double centre = x0 + {(self.points[0] - 1) / 2}*dx;")
        lines.append(f"for (int i = 0; i < {self.points[0]}; i++) xs[i] = x0 + i*dx;")
        lines += [*self.plain_locals, *self.plain_init, f"for (int k = 0; k < {STEPS}; k++) {{"]
        lines.append(
            f"double t = input(); for (int i = 0; i < {self.edge_size}; i++) edge[i] = input();"
        )
        each = f"for (int i = 0; i < {count}; i++)"
        lines += [f"{each} (({self.real} *){x})[i] = input();" for x in fields]
        lines += ["double west = edge[0];", *self.plain_step]
        lines += [f'{each} printf("%.17g\\n", (double)(({self.real} *){x})[i]);' for x in fields]
        return self._text(*lines, "}}")
