"""The names by which a code takes and reports the numbers of the flux form."""

from collections.abc import Collection, Iterable

from gaptooth import InputError
from gaptooth.adapting import Face, Layout

_REPORTS = {"flux": ("flux", "source"), "reservoirs": ("crossed_left", "crossed_right")}
_DATA = ("value", "gradient")


def boundary_kind(layout: Layout) -> str:
    """In the flux form, where all the sides are of one kind; and else ""."""
    return (layout.fields[0].boundaries[0].sides[0].kind or "") if layout.is_for_fluxes else ""


def data_name(face: Face) -> str:
    return _DATA[face.end] if face.side.kind == "flux" else face.name


def missing_data(layout: Layout, given: Collection[Face]) -> str:
    """The name of any that a code must be given, and is not. A flux need not depend on all."""
    missing = [face for face in layout.faces if face not in given and not face.side.written]
    if not missing or (given and boundary_kind(layout) == "flux"):
        return ""
    return f"{layout.names[missing[0].field]}_" * (len(layout.names) > 1) + data_name(missing[0])


def reports(layout: Layout) -> dict[str, range]:
    """Which of a tooth's tallies each name stands for: `flux` every field's, and `u_flux` one's."""
    named, end = {}, 2 * len(layout.names)
    for k, name in enumerate(_REPORTS.get(boundary_kind(layout), ())):
        named[name] = range(k, end, 2)
        for field, prefix in enumerate(layout.names):
            named[f"{prefix}_{name}"] = range(2 * field + k, 2 * field + k + 1)
    return named


def require_free(layout: Layout, names: Iterable[str]) -> None:
    """`names` are the user's own."""
    kind = boundary_kind(layout)
    for name in {*names, *layout.names} & {*reports(layout), *_DATA * (kind == "flux")}:
        raise InputError(
            f'with boundary = "{kind}", the name {name} is gaptooth\'s own. Rename yours', name
        )


def require_reports(layout: Layout, given: Collection[str], key: str, how: str) -> None:
    """`given` are the names that the code sets. `how` says how to set the one in its braces."""
    kind, named = boundary_kind(layout), reports(layout)
    tallies = [k for name in named if name in given for k in named[name]]
    for k in range(2 * len(layout.names) if named else 0):
        name = f"{layout.names[k // 2]}_" * (len(layout.names) > 1) + _REPORTS[kind][k % 2]
        if tallies.count(k) > 1:
            raise InputError(f"{key}: {name} is set under two names. Keep one", key)
        if k not in tallies and _REPORTS[kind][k % 2] != "source":
            raise InputError(
                f'{key}: with boundary = "{kind}" the code must report `{name}`, and nothing sets '
                f"it. {how.format(name)}",
                key,
            )


def refuse_reports(layout: Layout, what: str) -> None:
    """For an adapter that has no way to take them."""
    if reports(layout):
        raise InputError(
            f'boundary: with "{boundary_kind(layout)}" a code reports its flux, which {what} '
            'cannot do. Use "periodic", or give the code\'s `sources` and a `call`',
            "boundary",
        )
