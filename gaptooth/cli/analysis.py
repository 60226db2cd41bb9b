"""spectrum, converge, steady, continue, model and symbolic."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import gaptooth

from ..errors import bad_value
from .common import AsJson, CaseFile, Overrides, Picture, print_json, print_table, read_case

if TYPE_CHECKING:
    from ..analysis.continuation import BranchPoint
    from ..analysis.spectrum import Spectrum

_SHOWN = 24  # rates in a table, unless more are asked for


def spectrum(
    case: CaseFile,
    as_json: AsJson = False,
    count: Annotated[int | None, typer.Option(metavar="K", help="The first K rates only.")] = None,
    method: Annotated[str, typer.Option(help="dense, bloch, or arnoldi (matrix-free).")] = "auto",
    mode: Annotated[
        int | None, typer.Option(metavar="N", help="The eigenvector of mode N, counted from 1.")
    ] = None,
    picture: Picture = None,
    overrides: Overrides = None,
) -> None:
    """Growth rates about the initial state, or about zero."""
    loaded = read_case(case, overrides)
    found = gaptooth.spectrum(loaded.coupler, loaded.initial, count=count, method=method)
    if mode is not None and not 1 <= mode <= len(found.rates):
        raise bad_value("mode", mode, f"1 to {len(found.rates)}, the modes found; see --count")
    index = None if mode is None else mode - 1
    if picture:
        found.plot(picture, vector=index)
    if as_json:
        names = "dt wavenumbers is_macro method gap unstable uncertainty digits largest_stable_dt"
        facts = {"growth_rates": found.rates} | {k: getattr(found, k) for k in names.split()}
        if index is not None:
            facts |= {"vector": found.vector(index), "positions": found.positions}
        print_json(facts)
    elif index is None:
        _print_rates(found, count or _SHOWN)
    else:
        _print_vector(found, index, loaded.coupler.fields)


def _print_vector(found: "Spectrum", index: int, fields: list[str]) -> None:
    import numpy as np  # noqa: PLC0415

    rows = [
        [entry[0], fields[entry[1]], *found.positions[:, *entry], value.real, value.imag]
        for entry, value in np.ndenumerate(found.vector(index))
    ]
    print_table(["tooth", "field", *"xyz"[: len(found.positions)], "real", "imaginary"], rows)
    print(f"\nmode {index + 1}, of rate {found.rates[index]:.9g}")


def _print_rates(found: "Spectrum", most: int) -> None:
    rows: list[list[object]] = []
    for k, rate in enumerate(found.rates[:most]):
        parts = [float(x) if abs(x) > found.uncertainty else 0.0 for x in (rate.real, rate.imag)]
        rows.append([k + 1, *parts, "macro" if found.is_macro[k] else "internal"])
        if found.wavenumbers is not None:
            rows[-1].append(", ".join(f"{each:.6g}" for each in found.wavenumbers[k]))
    print_table(["mode", "growth rate", "frequency", "kind", "wavenumber"][: len(rows[0])], rows)
    if len(found.rates) > len(rows):
        print(f"... and {len(found.rates) - len(rows)} more; see --count")
    limit = found.largest_stable_dt
    print(f"\nmethod: {found.method}; growing modes: {_growing(found)}")
    print(f"gap (slowest internal decay / fastest macro rate): {found.gap:.4g}")
    print(f"slow rates are good to ±{found.uncertainty:.1g}, or {found.digits} digits")
    stable = (
        "the code does not follow dt" if limit is None else f"the largest stable is {limit:.4g}"
    )
    print(f"dt = {found.dt:.4g}; {stable}")


def _growing(found: "Spectrum") -> str:
    more = found.method == "arnoldi" and found.unstable == len(found.rates)
    return f"{'at least ' * more}{found.unstable}"


def converge(
    case: CaseFile,
    levels: Annotated[int, typer.Option(help="How many numbers of teeth to run.")] = 3,
    as_json: AsJson = False,
    picture: Picture = None,
    overrides: Overrides = None,
) -> None:
    """Refine the teeth; estimate the error that shrinks with their spacing."""
    loaded = read_case(case, overrides)
    if loaded.initial is None:
        raise gaptooth.InputError(f"{case}: converge needs [initial] and [run]")
    study = gaptooth.converge(loaded.coupler, loaded.initial, levels=levels, **loaded.run_options)
    if picture:
        study.plot(picture)
    if as_json:
        print_json(vars(study) | {k: getattr(study, k) for k in ("order", "error", "leaves_out")})
        return
    counts = [" × ".join(map(str, each)) for each in study.counts]
    columns = (
        counts,
        ["", *(f"{each:.3g}" for each in study.differences)],
        ["", "", *(f"{each:.2f}" for each in study.orders)],
        [f"{each:.3g}" for each in study.errors],
    )
    print_table(["teeth", "change", "order", "estimated error"], list(zip(*columns, strict=True)))
    print(f"\nobserved order {study.order:.2f}")
    print(f"estimated error with {counts[study.given]} teeth: {study.error:.2g}")
    print(f"\n{study.leaves_out}")


def steady(
    case: CaseFile,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="OUT.nc", help="Save it as a result.")
    ] = None,
    as_json: AsJson = False,
    picture: Picture = None,
    overrides: Overrides = None,
) -> None:
    """Find a steady state near the initial one, and its stability."""
    loaded = read_case(case, overrides)
    found = gaptooth.steady_state(loaded.coupler, loaded.initial)
    if output or picture:
        result = gaptooth.run(
            loaded.coupler, found.state, steps=1, output=output, check=False, **loaded.labels
        )
        if picture:
            result.plot(picture, snapshot=-1)
    fields, leading = loaded.coupler.fields, found.spectrum.rates[:6]
    if as_json:
        facts = {name: getattr(found, name) for name in ("stable", "residual", "iterations")}
        macro = dict(zip(fields, found.macro.T, strict=True))
        print_json(facts | {"growth_rates": leading, "macro": macro})
        return
    print_table(["tooth", *fields], [[k, *row] for k, row in enumerate(found.macro.tolist())])
    print(f"\nconverged in {found.iterations} iterations; residual rate {found.residual:.2g}")
    verdict = (
        "stable" if found.stable else f"unstable, with {_growing(found.spectrum)} growing modes"
    )
    print(f"{verdict}; the leading growth rate is {leading[0].real:.6g}")


def follow(
    case: CaseFile,
    parameter: Annotated[str, typer.Option(help="Starts at its value in the case.")],
    to: Annotated[float, typer.Option(help="The value to set out towards.")],
    points: Annotated[int, typer.Option(help="The most points to find.")] = 60,
    as_json: AsJson = False,
    picture: Picture = None,
    overrides: Overrides = None,
) -> None:
    """Follow steady states in a parameter, round folds."""
    loaded = read_case(case, overrides)
    loaded.with_parameter(parameter, to)  # refuses an unknown name
    branch = gaptooth.continuation(
        lambda value: loaded.with_parameter(parameter, value).coupler,
        loaded.parameters[parameter],
        to,
        loaded.initial,
        most_points=points,
    )
    if picture:
        branch.plot(picture, parameter)

    def brief(point: "BranchPoint") -> dict[str, Any]:
        return {"parameter": point.parameter, "size": point.size, "unstable": point.unstable}

    if as_json:
        lists = ("points", "folds", "stability_changes")
        print_json(
            {k: list(map(brief, getattr(branch, k))) for k in lists} | {"failure": branch.failure}
        )
    else:
        rows = [list(brief(point).values()) for point in branch.points]
        print_table([parameter, "largest macro value", "growing modes"], rows)
        for kind, events in (
            ("fold", branch.folds),
            ("change of stability", branch.stability_changes),
        ):
            for point in events:
                print(f"{kind} at {parameter} = {point.parameter:.7g}")
    raise typer.Exit(1 if branch.failure else 0)


def model(
    case: CaseFile,
    about_initial: Annotated[
        bool, typer.Option("--about-initial", help="About the initial state, not zero.")
    ] = False,
    as_json: AsJson = False,
    picture: Picture = None,
    overrides: Overrides = None,
    budget: Annotated[float, typer.Option(help="Seconds for a random code, flux form.")] = 30.0,
) -> None:
    """Measure the macro stencil and its PDE; in the flux form, the diffusivity."""
    loaded = read_case(case, overrides)
    about = loaded.initial if about_initial or loaded.coupler.flux else None
    seed = loaded.run_options.get("seed", 0)
    found = gaptooth.effective_model(loaded.coupler, about, seed=seed, budget=budget)
    if picture:
        found.plot(picture)
    if isinstance(found, gaptooth.TransportModel):
        if as_json:
            print_json(vars(found))
        else:
            _print_transport(found)
        return
    names = ["growth", "advection", "diffusion", "dispersion", "hyperdiffusion"]
    named = {name: getattr(found, name) for name in names if loaded.coupler.teeth.dimensions == 1}
    if as_json:
        print_json(vars(found) | named)
        return
    print_table(["teeth away", "weight"], list(found.stencil.items()))
    print()
    print_table(["derivative", "coefficient"], list(found.coefficients.items()))
    if named:
        print("\n" + ", ".join(f"{name} {value + 0:.6g}" for name, value in named.items()))


def _print_transport(found: "gaptooth.TransportModel") -> None:
    curves = found.curves()
    columns = [[f"{value:.4g}" for value in own] for own in found.values.T]
    for _, means, errors in curves.values():
        pairs = zip(means, errors, strict=True)
        columns.append([f"{x:.4g} ± {error:.2g}" if error else f"{x:.6g}" for x, error in pairs])
    print_table([*found.fields, *curves], list(zip(*columns, strict=True)))
    print("\nFor a velocity, the diffusivity is the kinematic viscosity.")
    if found.diffusivity_stderr.any():
        print("± is one standard error. It leaves out the bias of a small tooth.")
    if absent := [term for term in ("speed", "source") if term not in found.terms]:
        print(f"No {' or '.join(absent).replace('speed', 'drift')} could be told from zero.")


def symbolic(
    gamma: Annotated[int, typer.Option(help="The order of the error in the coupling.")] = 4,
    alpha: Annotated[int, typer.Option(help="The same in the boundary condition.")] = 3,
    epsilon: Annotated[int, typer.Option(help="The same in the PDE's extra terms.")] = 2,
    derivatives: Annotated[int, typer.Option(help="The last term of the equivalent PDE.")] = 6,
    as_json: AsJson = False,
) -> None:
    """Derive the slow manifold of the paper's PDE by computer algebra."""
    try:
        from ..symbolic import slow_manifold  # noqa: PLC0415  (SymPy)
    except ImportError as error:
        raise gaptooth.InputError(str(error)) from None
    manifold = slow_manifold(gamma, alpha, epsilon)
    pde = {order: str(term) for order, term in manifold.equivalent_pde(derivatives).items()}
    if as_json:
        print_json({"field": str(manifold.field), "evolution": str(manifold.evolution), "pde": pde})
        return
    print(f"dU/dt = ({manifold.evolution}) U\n\nu_t =")
    for order, term in pde.items():
        if term != "0":
            print(f"  + ({term}) u_{'x' * order}")
