"""Fortran with modules, in free form. It also draws all that old Fortran does."""

from .code import needs_sources, unless
from .fortran import Fortran, checksum, draw_scalar, indexed, listed, quoted


def colons(code):
    return listed(":" * code.rank)


@unless(lambda code, stage: code.padded)
def assumed_shape(code, stage):
    low, words = (
        code.random.choice([1, 0]),
        code.random.choice(["", ", contiguous", ", intent(inout)"]),
    )
    declaration = f"{code.type}{words} :: a({listed([f'{low}:'] * code.rank)})"
    stage.take("a", declaration, stage.field, code.plain(stage))
    stage.terms.append("ubound(a, 1)/8d0")
    stage.element = indexed("a", low - 1)


@needs_sources
def allocatable_or_pointer(code, stage):
    word, plain = code.random.choice(["allocatable", "pointer"]), code.name(False)
    code.plain_locals.append(f"{code.type}, {word} :: {plain}({colons(code)})")
    code.plain_init.append(f"allocate({plain}({listed(code.sizes)}))")
    code.plain_step.append(f"{plain} = {code.plain(stage)}")
    stage.plain_afterwards.append(f"{code.plain(stage)} = {plain}")
    stage.take("a", f"{code.type}, {word} :: a({colons(code)})", stage.field, plain)
    stage.terms.append("ubound(a, 1)/8d0")
    stage.element = indexed("a")


@needs_sources
@unless(lambda code, stage: code.padded or not stage.is_last)
def array_result(code, stage):
    stage.take("old", f"{code.type} old({code.adjustable})", stage.field, code.plain(stage))
    declaration = code.random.choice(
        [f" a({code.adjustable})", f", allocatable :: a({colons(code)})"]
    )
    stage.result = (code.type + declaration, f"{stage.field}_new", code.plain(stage))
    stage.body.append("a = old/2")
    stage.element = indexed("a")


def _allocation(code):
    """Bounds that may be wider than the tooth, our subscripts and the driver's."""
    low, spare = code.random.choice([(1, 0), (1, 2), (-1, 1)])
    start = f"[{listed(['1:'] * code.rank)}]" * (low != 1)
    return (
        listed(f"{low}:{x + spare}" for x in code.sizes),
        start,
        listed(f"1:{x}" for x in code.sizes),
    )


@needs_sources
def module_array(code, stage):
    name, setup, (bounds, start, section) = code.name(), code.name(), _allocation(code)
    code.declarations.append(
        f"{code.type}, {code.random.choice(['allocatable', 'pointer'])} :: {name}({colons(code)})"
    )
    code.contained.append([f"subroutine {setup}", f"allocate({name}({bounds}))", "end"])
    code.init.append(f"{setup}()")
    code.plain_init.append(f"call {setup}")
    code.copy(stage, f"code.{name}{start}", f"{name}({section})")
    stage.element = indexed(name)


@needs_sources
def derived_type(code, stage):
    """An object or a handle, whose field is a member of a member, or one of each cell."""
    kind, setup, member, ours, plain = (code.name(x) for x in (False, True, True, True, False))
    (bounds, start, section), by_cells, is_bound = (
        _allocation(code),
        code.chance(0.3),
        code.chance(),
    )
    word = code.random.choice(["allocatable", "pointer"])
    inner = (
        f"{code.type} {member}" if by_cells else f"{code.type}, {word} :: {member}({colons(code)})"
    )
    part = f"type({kind}i), {word} :: part" + f"({colons(code)})" * by_cells
    code.declarations += [f"type {kind}i", "integer*2 :: zone = 1", inner, "end type"]
    code.declarations += [f"type {kind}", "real*4 :: preset = 0.625", part, "real*8 gain"]
    code.declarations += ["contains", f"procedure :: advance => {stage.name}"] * is_bound + [
        "end type"
    ]

    holder = code.random.choice(["", "", ", allocatable", ", pointer"])
    body = ["allocate(s)"] * bool(holder)
    body += (
        [f"allocate(s%part({bounds}))"]
        if by_cells
        else ["allocate(s%part)", f"allocate(s%part%{member}({bounds}))"]
    )
    code.contained.append([f"subroutine {setup}(s)", f"type({kind}){holder} :: s", *body, "end"])
    code.objects |= {} if holder else {ours: kind}
    code.plain_locals.append(f"type({kind}){holder} :: {plain}")
    gain, plain_gain = code.value(False)
    code.init += [f"{setup}({ours})", f"{ours}.gain = {gain}"]
    code.plain_init += [f"call {setup}({plain})", f"{plain}%gain = {plain_gain}"]
    if by_cells:
        code.copy(
            stage,
            f"{ours}.part{start or f'[{colons(code)}]'}.{member}",
            f"{plain}%part({section})%{member}",
        )
        stage.element = lambda indices: f"self%part({listed(indices)})%{member}"
    else:
        code.copy(stage, f"{ours}.part.{member}{start}", f"{plain}%part%{member}({section})")
        stage.element = indexed(f"self%part%{member}")
    stage.take("self", f"{'class' if is_bound else 'type'}({kind}) :: self", ours, plain)
    stage.terms.append("self%preset + self%gain")
    stage.owner = ours * is_bound


def by_value(code, stage):
    name, (spelt, ours, plain, term) = code.name(), draw_scalar(code)
    stage.take(name, f"{spelt}, value :: {name}", ours, code.local(spelt, plain))
    stage.terms.append(term.format(name))


def optional(code, stage, words="optional"):
    name, (spelt, ours, plain, term) = code.name(), draw_scalar(code)
    given = (ours, code.local(spelt, plain)) if code.chance() else (None, None)
    stage.take(name, f"{spelt}, {words} :: {name}", *given, optional=True)
    stage.body.append(f"if (present({name})) c = c + 1 + ({term.format(name)})")


@needs_sources
def optional_value(code, stage):
    optional(code, stage, "optional, value")


def module_variable(code, stage):
    name, (spelt, ours, plain, term) = code.name(), draw_scalar(code)
    code.declarations.append(f"{spelt} :: {name}")
    code.call.append(f"code.{name} = {ours}")
    code.plain_step.append(f"{name} = {plain}")
    stage.terms.append(term.format(name))


@needs_sources
def deferred_text(code, stage):
    name, word = code.name(), code.word()
    code.declarations.append(f"character(len=:), allocatable :: {name}")
    code.init.append(f'code.{name} = "{word}"')
    code.plain_init.append(f"{name} = {quoted(word)}")
    stage.terms.append(f"len({name})/8d0")
    checksum(stage, name)


def kept_address(code, stage):
    name, setup, plain = code.name(), code.name(), code.name(False)
    spelt, (ours, value) = code.random.choice(code.reals), code.value(False)
    code.declarations.append(f"{spelt}, pointer :: {name}")
    code.contained.append(
        [f"subroutine {setup}(p)", f"{spelt}, target :: p", f"{name} => p", "end"]
    )
    code.plain_locals.append(f"{spelt}, target, save :: {plain}")
    code.init.append(f"{setup}({ours})")
    code.plain_init += [f"{plain} = {value}", f"call {setup}({plain})"]
    stage.terms.append(name)


@needs_sources
def generic(code, stage):
    name, setter = code.name(), code.name()
    code.declarations += [f"real*8 {name}", f"interface {setter}"]
    code.declarations += [f"module procedure {setter}r, {setter}i, {setter}t", "end interface"]
    for end, spelt, term in (
        ("r", "real*8", "p"),
        ("i", "integer", "-p"),
        ("t", "character(*)", "len(p)"),
    ):
        code.contained.append(
            [f"subroutine {setter}{end}(p)", f"{spelt} p", f"{name} = {term}", "end"]
        )
    ours, plain = code.random.choice([("2", "2"), ("2.0", "2d0"), ("dx", "dx"), ('"abc"', "'abc'")])
    code.init.append(f"{setter}({ours})")
    code.plain_init.append(f"call {setter}({plain})")
    stage.terms.append(name)


@unless(lambda code, stage: code.prebuilt)
def callback_returning_an_array(code, stage):
    name, dummy, spelt = code.name(), code.name(False), code.random.choice(code.reals)
    heading = [
        "function %s(m, x) result(f)",
        "integer, intent(in) :: m",
        f"{spelt}, intent(in) :: x(m)",
        f"{spelt} f(m)",
    ]
    interface = "\n".join(["interface", *heading, "end", "end interface"])
    code.callbacks.append(f"{name}(m, x): return 2*x[:] + x0")
    code.plain_routines.append(
        [heading[0] % name, *heading[1:], *code.ORIGIN, "f = 2*x + x0", "end"]
    )
    code.plain_locals += (interface % name).split("\n")
    stage.take(dummy, interface % dummy, name, name)
    stage.locals.append(f"{spelt} {dummy}x(3)")
    stage.body += [f"{dummy}x = [1, 2, 3]*c/8", f"c = c + sum([1, -2, 2]*{dummy}(3, {dummy}x))"]


class ModernFortran(Fortran):
    suffix = ".F90"
    carriers = (
        *Fortran.carriers,
        *(
            assumed_shape,
            allocatable_or_pointer,
            array_result,
            module_array,
            derived_type,
            derived_type,
        ),
    )
    ingredients = (
        *Fortran.ingredients,
        *(by_value, optional, optional_value, module_variable, deferred_text, kept_address) * 2,
        *(generic, callback_returning_an_array) * 2,
    )

    def __init__(self, random):
        super().__init__(random)
        self.contained = []

    def finish(self, stage):
        heading, rest = self.routine(stage)
        if stage.owner or self.chance(0.7):
            self.contained.append(heading + rest)
        else:
            heading.insert(1, "use store")
            self.routines.append(heading + rest)
            self.plain_locals += ["interface", *heading, "end", "end interface"]
        ours, plain, by_keyword = [], [], False
        for each in stage.arguments[bool(stage.owner) :]:
            if each.ours is None and self.prebuilt:  # a library does not show what is optional
                ours.append(f"{each.name}=null")
            by_keyword |= each.ours is None or self.chance(0.1)
            if each.ours is not None:
                ours.append(f"{each.name}=" * by_keyword + each.ours)
                plain.append(f"{each.name}=" * by_keyword + each.plain)
        names = [stage.name] * 2
        if stage.owner:
            names = f"{stage.owner}.advance", f"{stage.arguments[0].plain}%advance"
        starts = [f"{x} = " for x in stage.result[1:]] if stage.result else ["", "call "]
        self.call.append(f"{starts[0]}{names[0]}({listed(ours)})")
        self.plain_step.append(f"{starts[1]}{names[1]}({listed(plain)})")

    def lay_out(self, lines):
        lines = [
            "module store",
            *self.declarations,
            "contains",
            *(x for each in self.contained for x in each),
            "end module",
            *lines,
        ]
        return "".join(
            "&\n&".join(x[k : k + 120] for k in range(0, len(x), 120)) + "\n" for x in lines
        )

    def main(self):
        return super().main(["use store"])
