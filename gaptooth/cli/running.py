"""run, check and verify."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

import gaptooth

from .common import AsJson, CaseFile, Overrides, Picture, print_json, read_case
from .launch import launch


def run(
    case: CaseFile,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="OUT.nc", help="By default, CASE's name with .nc."),
    ] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on from OUT.nc.")] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", "--force", help="Replace OUT.nc.")
    ] = False,
    no_check: Annotated[bool, typer.Option("--no-check", help="Skip the quick probes.")] = False,
    overrides: Overrides = None,
) -> None:
    """Run a case and write its snapshots to a netCDF file."""
    from ..engine.ranks import Ranks  # noqa: PLC0415  (NumPy)

    output = output or Path(case.stem + ".nc")
    communicator = launch.join(output)
    with Ranks(communicator).together():
        loaded = read_case(case, overrides)
    try:
        with _progress_bar() as progress:
            result = loaded.run(
                output,
                overwrite=overwrite,
                resume=resume,
                check=not no_check,
                progress=progress,
                communicator=communicator,
            )
    except KeyboardInterrupt as stop:
        launch.say(f"{str(stop) or 'interrupted'}. Go on with the same command and --resume")
        raise typer.Exit(128 + getattr(stop, "number", 2)) from None
    except gaptooth.RunError as error:
        kept = (
            f"\n{output} holds the {len(error.result.time)} snapshot(s) so far."
            if error.result
            else ""
        )
        launch.say(f"error: {error}{kept}")
        raise typer.Exit(1) from None
    if launch.leads:
        print(f"{output}: {len(result.time)} snapshots up to t = {result.time[-1]:g}")
        print(result.account)
        if result.form == "flux":
            print(_flux_account(result))


def _flux_account(result: "gaptooth.Result") -> str:
    stored = result.dataset.attrs
    pace = f"macro steps of up to {stored['macro_step']:.4g}, at clock {stored['clock']:g}"
    if stored["replicas"] == 1:
        return f"{pace}; one replica, so a random code has no error bars (see replicas in [run])"
    errors = (f"{float(result[f'{x}_stderr'].max()):.2g} in {x}" for x in result.fields)
    return f"{pace}; {stored['replicas']} replicas; largest standard error {', '.join(errors)}"


@contextmanager
def _progress_bar() -> Iterator[Callable[[float], None] | None]:
    """A bar on a terminal; in a batch job's log, a line now and then."""
    if not sys.stderr.isatty() or not launch.leads:
        due = time.monotonic() + 10

        def log(fraction: float) -> None:
            nonlocal due
            if time.monotonic() > due:
                due += 60
                if launch.leads:
                    launch.say(f"{fraction:.0%} done")

        yield log
        return
    from rich.console import Console  # noqa: PLC0415
    from rich.progress import Progress  # noqa: PLC0415

    # Drawn from the run's own pauses: a drawing thread would not mix with forked workers.
    bar = Progress(console=Console(stderr=True), auto_refresh=False, transient=True)
    with bar:
        task = bar.add_task("stepping", total=1)
        yield lambda fraction: bar.update(task, completed=fraction, refresh=True)


def check(case: CaseFile, as_json: AsJson = False, overrides: Overrides = None) -> None:
    """Probe whether the code behaves as declared; exit 1 if not."""
    loaded = read_case(case, overrides)
    report = gaptooth.check(loaded.coupler, loaded.initial)
    if as_json:
        shown = ("topic", "verdict", "message")
        findings = [{key: getattr(each, key) for key in shown} for each in report.findings]
        print_json({"passed": report.passed, "findings": findings})
    else:
        print(report)
    raise typer.Exit(0 if report.passed else 1)


def verify(
    case: CaseFile,
    as_json: AsJson = False,
    picture: Picture = None,
    budget: Annotated[float, typer.Option(help="Seconds for the code without gaps.")] = 5.0,
    allowed: Annotated[float, typer.Option(help="The difference, over the change.")] = 0.02,
    overrides: Overrides = None,
) -> None:
    """Compare the teeth with the same code without gaps; exit 1 if they differ."""
    loaded = read_case(case, overrides)
    if loaded.initial is None:
        raise gaptooth.InputError(f"{case}: verify needs [initial] and [run]")
    options = {"budget": budget, "allowed": allowed, **loaded.run_options}
    found = gaptooth.verify(loaded.coupler, loaded.initial, **options)
    if as_json:
        print_json({name: value for name, value in vars(found).items() if name != "comparison"})
    else:
        print(found)
    if picture and found.comparison:
        found.plot(picture)
    raise typer.Exit(0 if found.passed else 1)
