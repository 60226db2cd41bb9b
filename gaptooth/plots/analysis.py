"""Pictures of spectra, branches and convergence."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ..analysis.continuation import Branch
from ..analysis.convergence import Convergence
from ..analysis.effective import EffectiveModel
from ..analysis.spectrum import Spectrum
from ..analysis.transport_model import TransportModel
from .figures import finish, new_figure


def plot_spectrum(spectrum: Spectrum, path: str | Path | None) -> Figure:
    figure = new_figure(10, 4)
    plane, slow = figure.subplots(1, 2)
    macro, internal = spectrum.macro, spectrum.internal
    plane.plot(macro.real, macro.imag, "o", ms=4, label="macro")
    plane.plot(internal.real, internal.imag, "x", ms=5, label="internal")
    sizes = abs(spectrum.rates)
    # A rate that is all but zero must not stretch the axes over many empty decades.
    negligible = max(10 * spectrum.neutral_rate, 1e-4 * abs(macro).max(initial=0))
    linear = 10 ** np.floor(np.log10(sizes[sizes > negligible].min(initial=1)))
    plane.set_xscale("symlog", linthresh=linear)
    plane.set_yscale("symlog", linthresh=linear)
    plane.locator_params(numticks=7)
    reach = 3 * max(linear, abs(spectrum.rates.imag).max())
    plane.set(xlabel="growth rate, Re λ", ylabel="frequency, Im λ", ylim=(-reach, reach))
    plane.set(
        title=f"spectral gap {spectrum.gap:.4g}",
        xlim=(None, 2 * max(linear / 4, spectrum.rates[0].real)),
    )
    plane.set_xlim(left=min(plane.get_xlim()[0], -linear))
    plane.axvline(0, color="0.6", lw=0.8)
    plane.legend()

    x: np.ndarray
    if spectrum.wavenumbers is None:
        x, label = np.arange(len(macro), dtype=float), "macro mode"
    else:
        waves = spectrum.wavenumbers[spectrum.is_macro]
        flat = waves.shape[1] == 1
        x, label = waves[:, 0] if flat else np.linalg.norm(waves, axis=1), "wavenumber k"
    slow.plot(x, macro.real, "o", ms=4, label="Re λ")
    if abs(macro.imag).max(initial=0) > 10 * spectrum.uncertainty:
        slow.plot(x, macro.imag, "s", ms=4, mfc="none", color="C2", label="Im λ")
    slow.set(xlabel=label, ylabel="rate λ", title="macro modes")
    slow.legend()
    return finish(figure, path)


def plot_vector(
    spectrum: Spectrum, index: int, fields: list[str], path: str | Path | None
) -> Figure:
    vector, flat = spectrum.vector(index), len(spectrum.positions) == 1
    figure = new_figure(10, 0.6 + (2.8 if flat else 3.8) * len(fields))
    figure.suptitle(f"eigenvector of λ = {spectrum.rates[index]:.5g}")
    grid = figure.subplots(len(fields), 2, squeeze=False, sharey="row")
    for k, (name, row) in enumerate(zip(fields, grid, strict=True)):
        values, where = vector[:, k], spectrum.positions[:, :, k]
        peak, layer = abs(values).max() or 1, ""
        if len(where) == 3:
            depth = where[2].flat[abs(values).argmax()]
            shown, layer = where[2] == depth, f" at z = {depth:.3g}"
            values, where = values[shown], where[:2, shown]
        parts = {f"Re {name}": values.real, f"Im {name}": values.imag}
        for axes, (label, part) in zip(row, parts.items(), strict=True):
            if flat:
                axes.plot(where[0].T, part.T, color="C0", lw=2)
                axes.set(xlabel="x", ylabel=label)
            else:
                dots = axes.scatter(*where, c=part, s=6, cmap="coolwarm", vmin=-peak, vmax=peak)
                axes.set(xlabel="x", ylabel="y", title=label + layer)
                figure.colorbar(dots, ax=axes)
    return finish(figure, path)


def plot_branch(branch: Branch, name: str, path: str | Path | None) -> Figure:
    figure = new_figure(6.5, 4.2)
    axes = figure.subplots()
    curve = np.array([(point.parameter, point.size) for point in branch.points])
    stable = np.array([point.unstable == 0 for point in branch.points])
    axes.plot(*curve.T, color="0.6", lw=1)
    marks = {
        "stable": (curve[stable], {"marker": "o", "color": "C0", "ms": 4}),
        "unstable": (curve[~stable], {"marker": "o", "color": "C0", "ms": 4, "mfc": "white"}),
        "fold": (
            [(point.parameter, point.size) for point in branch.folds],
            {"marker": "D", "color": "C3", "ms": 9, "mfc": "none"},
        ),
        "change of stability": (
            [(point.parameter, point.size) for point in branch.stability_changes],
            {"marker": "x", "color": "k"},
        ),
    }
    for label, (points, style) in marks.items():
        if len(points):
            axes.plot(*np.transpose(points), ls="", label=label, **style)  # type: ignore[arg-type]
    axes.set(xlabel=name, ylabel="macro value of largest size", title="steady states")
    axes.legend()
    return finish(figure, path)


def plot_convergence(study: Convergence, path: str | Path | None) -> Figure:
    figure = new_figure(6, 4.2)
    axes, counts = figure.subplots(), [each[0] for each in study.counts]
    axes.loglog(counts, study.errors, "o-", label="estimated error")
    axes.loglog(counts[:-1], study.differences, "x", ms=9, label="difference from the next")
    axes.set_xticks(counts, [str(count) for count in counts])
    axes.set_xticks([], minor=True)
    axes.set(xlabel="teeth along x", ylabel="largest error", title=f"order {study.order:.2f}")
    axes.legend()
    return finish(figure, path)


def plot_stencil(model: EffectiveModel, path: str | Path | None) -> Figure:
    figure = new_figure(6, 4.2)
    axes = figure.subplots()
    along_x = {np.ravel(k)[0]: w for k, w in model.stencil.items() if not np.ravel(k)[1:].any()}
    axes.stem(list(along_x), list(along_x.values()), basefmt="0.6")
    axes.set(xlabel="teeth away along x", ylabel="weight in dU/dt", title="measured macro stencil")
    return finish(figure, path)


def plot_transport(model: TransportModel, path: str | Path | None) -> Figure:
    figure = new_figure(1 + 4.5 * len(model.terms), 4.2)
    panels = figure.subplots(1, len(model.terms), squeeze=False)[0]
    for term, axes in zip(model.terms, panels, strict=True):
        for label, (field, means, errors) in model.curves().items():
            if label.startswith(term):
                bars = errors if errors.any() else None
                axes.errorbar(
                    model.values[:, field], means, bars, fmt="o", ms=4, capsize=3, label=label
                )
        axes.axhline(0, color="0.6", lw=0.8)
        axes.set(xlabel=" or ".join(model.fields), ylabel=term)
        if len(model.fields) > 1:
            axes.legend(fontsize="small")
    with_bars = ", with one standard error" * bool(model.diffusivity_stderr.any())
    figure.suptitle(f"measured against the macro value{with_bars}")
    return finish(figure, path)
