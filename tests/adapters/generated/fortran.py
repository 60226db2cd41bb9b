"""Fortran in fixed form."""

import math

from .code import DT, DX, STEPS, Code, needs_sources, unless


def listed(items):
    return ", ".join(map(str, items))


def indexed(array, shift=0, before=()):
    return lambda indices: f"{array}({listed([*before, *(f'{i} + ({shift})' for i in indices)])})"


def quoted(text):
    return "'" + text.replace("'", "''") + "'"


def checksum(stage, text):
    stage.body += [
        f"do i1 = 1, len_trim({text})",
        f"c = c + i1*ichar({text}(i1:i1))/999d0",
        "end do",
    ]


@unless(lambda code, stage: code.padded)
def adjustable(code, stage):
    low = code.random.choice([1, 1, 0, -2])
    bounds = [
        f"{low}:n{k + 1} + ({low - 1})" if low != 1 else f"n{k + 1}" for k in range(code.rank)
    ]
    bounds[-1] = code.random.choice([bounds[-1], f"{low}:*"])
    stage.take("a", f"{code.type} a({listed(bounds)})", stage.field, code.plain(stage))
    stage.element = indexed("a", low - 1)


@unless(lambda code, stage: not code.padded)
def oversized(code, stage):
    room = [size + 3 * (size > 2) for size in code.sizes]
    bounds, corner = list(room), listed(f"1:{size}" for size in code.sizes)
    if code.rank == 2 and not code.prebuilt and code.chance():
        bounds = ["lda", "*"]
        stage.take("lda", "integer lda", str(room[0]), str(room[0]))
    big = code.local(code.type, shape=room)
    code.plain_step.append(f"{big}({corner}) = {code.plain(stage)}")
    stage.take("a", f"{code.type} a({listed(bounds)})", stage.field, big)
    stage.plain_afterwards.append(f"{code.plain(stage)} = {big}({corner})")
    stage.element = indexed("a")


@unless(lambda code, stage: code.padded or not stage.is_last)
def output_array(code, stage):
    shape, new = code.adjustable, code.local(code.type, shape=code.sizes)
    stage.take("old", f"{code.type} old({shape})", stage.field, code.plain(stage))
    stage.take("a", f"{code.type} a({shape})", f"{stage.field}_new", new)
    stage.body.append("a = old/2")
    stage.plain_afterwards.append(f"{code.plain(stage)} = {new}")
    stage.element = indexed("a")


@unless(lambda code, stage: code.rank > 1 or code.is_complex)
def work_array(code, stage):
    ours, plain = code.name(), code.local(code.type, shape=[code.sizes[0] + 4])
    code.arrays[ours] = "n + 4"
    code.copy(stage, f"{ours}[2:]", f"{plain}(3:{code.sizes[0] + 2})")
    stage.take("a", f"{code.type} a(-1:n1 + 2)", ours, plain)
    stage.element = indexed("a")


def common_array(code, stage):
    name, block, low = code.name(), code.name(False), code.random.choice([1, 0, -2])
    plane = [2] * code.chance(0.3)
    bounds = listed([3] * len(plane) + [f"{low}:{size + 2}" for size in code.sizes])
    lines = [f"{code.type} {name}({bounds})", f"integer*8 {block}k"]
    lines.append(f"common /{block}/ {name}, {block}k")
    stage.locals += lines
    code.plain_locals += lines
    start = f"[{listed(plane + ['1:'] * code.rank)}]" if plane or low != 1 else ""
    code.copy(
        stage, f"code.{name}{start}", f"{name}({listed(plane + [f'1:{x}' for x in code.sizes])})"
    )
    stage.element = indexed(name, before=plane)


def draw_scalar(code):
    """Its type, its value for us and for the driver, and its term with {} for its name."""
    kind = code.random.choice(["real", "real", "integer", "integer", "logical", "complex"])
    if kind == "real":
        return code.random.choice(code.reals), *code.value(), "dble({})"
    if kind == "integer":
        ours, number, scale = code.whole(size := code.random.choice([2, 4, 8]))
        return f"integer*{size}", ours, f"{number}_8", f"{{}}/{scale}d0"
    if kind == "logical":
        truth = code.random.choice(["true", "false"])
        return f"logical*{code.random.choice([1, 4])}", truth, f".{truth}.", "merge(1, 2, {})"
    parts, spelt = f"({code.number()}, {code.number()})", f"complex*{code.random.choice([8, 16])}"
    return spelt, f"complex{parts}", parts, "dble({0}) - 2*aimag({0})"


def scalar(code, stage):
    name, (spelt, ours, plain, term) = code.name(), draw_scalar(code)
    stage.take(name, f"{spelt} {name}", ours, code.local(spelt, plain))
    stage.terms.append(term.format(name))


def number_for_an_array(code, stage):
    name, spelt, (ours, plain) = code.name(), code.random.choice(code.reals), code.value()
    stage.take(name, f"{spelt} {name}(*)", ours, code.local(spelt, plain, [1]))
    stage.terms.append(f"{name}(1)")


def text(code, stage):
    name, word, length = code.name(), code.word(), code.random.choice(["(*)", "8"])
    plain = code.local(f"character*{len(word) if length == '(*)' else 8}", quoted(word))
    stage.take(name, f"character*{length} {name}", f'"{word}"', plain)
    stage.terms.append(f"len({name})/8d0")
    checksum(stage, name)


def text_out(code, stage):
    name, ours, plain = code.name(), code.name(), code.local("character*12")
    code.arrays[ours] = 12
    stage.take(name, f"character*(*) {name}", ours, plain)
    stage.body.append(f"{name} = 'all is well'")
    stage.terms.append(f"len({name})/8d0")


def status(code, stage):
    name, spelt, entry = (
        code.name(),
        f"integer*{code.random.choice([2, 4, 8])}",
        code.random.randint(1, 2),
    )
    stage.take(name, f"{spelt} {name}", f"status({entry})", code.local(spelt, entry))
    stage.terms.append(name)
    stage.ending.append(f"{name} = {code.success}")


def positions_or_data(code, stage):
    name, both = code.name(), [("x", "xs", code.points[0]), (code.edge, "edge", code.edge_size)]
    ours, plain, size = code.random.choice(both[: 1 + code.has_data])
    stage.take(name, f"{code.real} {name}(*)", ours, code.local(code.real, plain, [size]))
    stage.terms.append(f"{name}(1) - {name}({size})/2")


def remembering_array(code, stage):
    name, ours = code.name(), code.name()
    spelt = code.random.choice([*code.reals, "integer*2", "integer*8"])
    values = code.arrays[ours] = code.random.sample(range(1, 9), 3)
    plain = code.local(spelt, shape=[3])
    code.plain_init.append(f"{plain} = (/{listed(values)}/)")
    stage.take(name, f"{spelt} {name}(3)", ours, plain)
    stage.body.append(f"{name}(2) = {name}(2) + {name}(3)")
    stage.terms.append(f"({name}(1) + 2*{name}(2))/16d0")


def saved_local(code, stage):
    name = code.name()
    stage.locals += [f"real*8 {name}", f"save {name}", f"data {name} /0.5d0/"]
    stage.ending.append(f"{name} = {name} + c/8")
    stage.terms.append(name)


def common_views(code, stage):
    name, block, (spelt, ours, plain, term) = code.name(), code.name(False), draw_scalar(code)
    lines = [f"{spelt} {name}", f"real*8 {block}p(2)", f"common /{block}/ {block}p, {name}"]
    stage.locals += lines
    code.plain_locals += lines
    if code.chance():
        other = [*lines[:2], f"common /{block}/ {name}, {block}p", f"{block}p(1) = 1"]
        code.routines.append([f"subroutine {code.name(False)}", *other, "end"])
    code.call.append(f"code.{name} = {ours}")
    code.plain_step.append(f"{name} = {plain}")
    stage.terms.append(term.format(name))


@needs_sources
def equivalence(code, stage):
    name, block, (ours, plain) = code.name(), code.name(False), code.value(False)
    lines = [f"real*8 {name}, {block}p(4)", f"common /{block}/ {block}p"]
    lines.append(f"equivalence ({name}, {block}p(3))")
    stage.locals += lines
    code.plain_locals += lines
    code.init.append(f"code.{name} = {ours}")
    code.plain_init.append(f"{name} = {plain}")
    stage.terms.append(f"{block}p(3)")


def common_text(code, stage):
    name, word = code.name(), code.word()
    lines = [f"character*9 {name}", f"common /{code.name(False)}/ {name}"]
    stage.locals += lines
    code.plain_locals += lines
    code.init.append(f'code.{name} = "{word}"')
    code.plain_init.append(f"{name} = {quoted(word)}")
    checksum(stage, name)


def written_by_init(code, stage):
    name, setup, number = code.name(), code.name(), code.number()
    spelt = code.random.choice(code.reals)
    ours, plain = code.parameter(number), code.local(spelt)
    code.routines.append(
        [f"subroutine {setup}(p, x)", f"{spelt} p", "real*8 x", "p = p/2 + x", "end"]
    )
    code.init.append(f"{setup}({ours}, x0)")
    code.plain_init += [f"{plain} = {number}", f"call {setup}({plain}, x0)"]
    stage.take(name, f"{spelt} {name}", ours, plain)
    stage.terms.append(name)


def result_of_init(code, stage):
    name, setup, kept = code.name(), code.name(), code.name()
    spelt = code.random.choice([*code.reals, "integer*2", "integer*8"])
    code.routines.append([f"{spelt} function {setup}(x)", "real*8 x", f"{setup} = 2 + 3*x", "end"])
    code.plain_locals += [f"{spelt} {setup}", f"external {setup}"]
    code.init.append(f"{kept} = {setup}(x0)")
    code.plain_init.append(f"{(plain := code.local(spelt))} = {setup}(x0)")
    stage.take(name, f"real*8 {name}", f"{kept}/4", code.local("real*8", f"{plain}/4d0"))
    stage.terms.append(name)


def _reach(code, stage, name, declaration):
    """The code gets at the callback `name` as an argument, or by calling it."""
    if code.chance():
        code.plain_locals += [*declaration, f"external {name}"]
        dummy = code.name(False)
        lines = [*(x.replace(name, dummy) for x in declaration), f"external {dummy}"]
        stage.take(dummy, "\n".join(lines), name, name)
        return dummy
    stage.locals += [*declaration, f"external {name}"]
    return name


@unless(lambda code, stage: code.prebuilt)  # which shows no types for them
def function_callback(code, stage):
    name, spelt, number = code.name(), code.random.choice(code.reals), code.number()
    code.callbacks.append(f"{name}(k, x): return {number}*x + k + x0")
    heading = [f"{spelt} function {name}(k, x)", "integer*2 k", f"{spelt} x"]
    code.plain_routines.append([*heading, *code.ORIGIN, f"{name} = {number}*x + k + x0", "end"])
    called = _reach(code, stage, name, [f"{spelt} {name}"])
    if called == name and code.chance():
        code.replaced.append([*heading, f"{name} = 0", "end"])
    stage.locals.append(f"{spelt} {name}x")
    stage.body += [f"{name}x = c/4", f"c = c + {called}(2_2, {name}x)"]


@unless(lambda code, stage: code.prebuilt)  # which shows no types for them
def array_callback(code, stage):
    name, spelt = code.name(), code.random.choice(code.reals)
    code.callbacks.append(f"{name}(m, x, f): f[:m] = 2*x[:] + x0; f[m - 1] = dx")
    heading = [f"subroutine {name}(m, x, f)", "integer m", f"{spelt} x(m), f(m)"]
    code.plain_routines.append([*heading, *code.ORIGIN, "f = 2*x + x0", f"f(m) = {DX}", "end"])
    called = _reach(code, stage, name, [])
    if called == name and code.chance():
        code.replaced.append([*heading, "f = 0", "end"])
    stage.locals.append(f"{spelt} {name}x(3), {name}f(3)")
    stage.body += [f"{name}x = (/1, 2, 3/)*c/8", f"call {called}(3, {name}x, {name}f)"]
    stage.terms.append(f"{name}f(1) - {name}f(2)/2 + {name}f(3)")


@unless(lambda code, stage: code.prebuilt)
def define(code, stage):
    name = code.name(False).upper() + "M"
    code.defines[name] = code.random.choice([3, 3.0, 0.375])
    stage.terms.append(f"{name}/2")


class Fortran(Code):
    suffix, tool = ".F", "fortran"
    ORIGIN = ("real*8 x0", "common /origin/ x0")
    reals = ("real*8", "real*8", "real*4", "real*16")
    carriers = (adjustable, oversized, output_array, work_array, common_array)
    ingredients = (
        *(scalar, scalar, number_for_an_array, text, text_out, status, positions_or_data),
        *(remembering_array, saved_local, common_views, equivalence, common_text, written_by_init),
        *(result_of_init, function_callback, array_callback, define),
    )

    def __init__(self, random):
        super().__init__(random)
        if self.llvm:  # flang is commonly built without its library for real*16
            self.reals = self.reals[:-1]
            self.real = self.real.replace("16", "8")
        self.compiler = "flang-new-19" if self.llvm else "gfortran"
        self.type = f"complex*{2 * int(self.real[5:])}" if self.is_complex else self.real
        self.adjustable = listed(f"n{k + 1}" for k in range(self.rank))

    def plain(self, stage):
        return f"field{self.fields.index(stage.field)}"

    def local(self, spelt, value=None, shape=()):
        """A variable of the driver's, which is given the `value` in each step."""
        name = self.name(False)
        self.plain_locals.append(f"{spelt} {name}" + f"({listed(shape)})" * bool(shape))
        self.plain_step += [f"{name} = {value}"] * (value is not None)
        return name

    def copy(self, stage, ours, plain):
        self.call.append(f"{ours} = {stage.field}")
        stage.afterwards.append(f"{stage.field} = {ours}")
        self.plain_step.append(f"{plain} = {self.plain(stage)}")
        stage.plain_afterwards.append(f"{self.plain(stage)} = {plain}")

    def routine(self, stage):
        """Its heading and the rest, once the arguments have their order."""
        for k, (ours, size) in enumerate(zip(self.extents, self.sizes, strict=True), 1):
            spelt = f"integer*{self.random.choice([2, 4, 4, 8])}"
            stage.take(f"n{k}", f"{spelt} n{k}", ours, self.local(spelt, size))
        declared = sorted(
            stage.arguments, key=lambda x: not x.declaration.endswith(("n1", "n2", "n3", "lda"))
        )
        self.random.shuffle(stage.arguments)
        stage.arguments.sort(key=lambda each: each.name != "self")
        heading = [f"{stage.name}({listed(each.name for each in stage.arguments)})"]
        heading[0] = (
            f"function {heading[0]} result(a)" if stage.result else f"subroutine {heading[0]}"
        )
        heading += [line for each in declared for line in each.declaration.split("\n")]
        heading += stage.result[:1] if stage.result else []

        indices = [f"i{k + 1}" for k in range(self.rank)]
        element, turn = stage.element(indices), "*(0.75, 0.25)" * self.is_complex
        rest = [*stage.locals, "integer i1, i2, i3", "real*8 c", f"{self.type} last", "c = 1"]
        rest += [*stage.body, *(f"c = c + ({term})" for term in stage.terms), "last = 0"]
        rest += [f"do {i} = 1, n{i[1]}" for i in indices[::-1]]
        rest += [f"last = {element}{turn}*0.75 + last/4 + c/(4 + i1)", f"{element} = last"]
        return heading, [*rest, *["end do"] * self.rank, *stage.ending, "end"]

    def finish(self, stage):
        heading, rest = self.routine(stage)
        self.routines.append(heading + rest)
        self.call.append(f"{stage.name}({listed(x.ours for x in stage.arguments)})")
        self.plain_step.append(f"call {stage.name}({listed(x.plain for x in stage.arguments)})")

    def lay_out(self, lines):
        cut = [(k, x[k : k + 56]) for x in lines for k in range(0, len(x), 56)]
        return "".join(f"     {'&' if k else ' '}{part}\n" for k, part in cut)

    def source(self):
        return self.lay_out([x for each in (*self.routines, *self.replaced) for x in each])

    def driver(self):
        return self.lay_out(
            [*(x for each in self.routines + self.plain_routines for x in each), *self.main()]
        )

    def main(self, uses=()):
        count, shape = math.prod(self.sizes), listed(self.sizes)
        fields = [f"field{k}" for k in range(len(self.fields))]
        lines = ["program plain", *uses, "implicit none", *self.ORIGIN, "integer istep, i"]
        lines.append(
            f"real*8 dx, dt, t, centre, west, edge({self.edge_size}), xs({self.points[0]})"
        )
        lines.append(f"real*8 flat({1 + self.is_complex}, {count})")
        lines += [*(f"{self.type} {x}({shape})" for x in fields), *self.plain_locals]
        lines += [
            "read *, x0",
            f"dx = {DX}",
            f"dt = {DT}",
            f"centre = x0 + {(self.points[0] - 1) / 2}*dx",
        ]
        lines += [f"xs = (/(x0 + i*dx, i = 0, {self.points[0] - 1})/)", *self.plain_init]
        lines += [f"do istep = 1, {STEPS}", "read *, t, edge", "west = edge(1)"]
        values = "cmplx(flat(1, :), flat(2, :), 8)" if self.is_complex else "flat"
        for each in fields:
            lines += ["read *, flat", f"{each} = reshape({values}, (/{shape}/))"]
        lines += self.plain_step
        for each in fields:
            for k, part in enumerate([each, f"aimag({each})"][: 1 + self.is_complex], 1):
                lines.append(f"flat({k}, :) = reshape(dble({part}), (/{count}/))")
            lines.append("print '(es26.17e3)', flat")
        return [*lines, "end do", "end"]
