"""Macroscale answers from microscale codes, by the gap-tooth scheme."""

from importlib import import_module
from pkgutil import extend_path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .analysis.continuation import Branch as Branch
    from .analysis.continuation import continuation as continuation
    from .analysis.convergence import Convergence as Convergence
    from .analysis.convergence import converge as converge
    from .analysis.effective import EffectiveModel as EffectiveModel
    from .analysis.effective import effective_model as effective_model
    from .analysis.spectrum import Spectrum as Spectrum
    from .analysis.spectrum import spectrum as spectrum
    from .analysis.steady import SteadyState as SteadyState
    from .analysis.steady import steady_state as steady_state
    from .case.case import Case as Case
    from .case.case import load_case as load_case
    from .checks.check import Report as Report
    from .checks.check import check as check
    from .coupler import Coupler as Coupler
    from .drivers.ode import OdeSystem as OdeSystem
    from .drivers.ode import ode_system as ode_system
    from .drivers.run import run as run
    from .errors import GaptoothError as GaptoothError
    from .errors import GaptoothWarning as GaptoothWarning
    from .errors import InputError as InputError
    from .errors import RunError as RunError
    from .errors import ToothFault as ToothFault
    from .geometry.functionals import Functional as Functional
    from .geometry.functionals import derivative as derivative
    from .geometry.functionals import value as value
    from .geometry.teeth import Teeth as Teeth
    from .geometry.walls import Wall as Wall
    from .linear.linearisation import Linearisation as Linearisation
    from .linear.linearisation import linearise as linearise
    from .protocol.boundaries import Boundary as Boundary
    from .protocol.boundaries import Dirichlet as Dirichlet
    from .protocol.boundaries import Ghost as Ghost
    from .protocol.boundaries import Neumann as Neumann
    from .protocol.boundaries import Robin as Robin
    from .protocol.boundaries import TwoPoint as TwoPoint
    from .protocol.python_kernel import Tooth as Tooth
    from .protocol.simulator import Field as Field
    from .protocol.simulator import ToothSimulator as ToothSimulator
    from .storage.profiles import load_field as load_field
    from .storage.repair import repair_result as repair_result
    from .storage.result import Result as Result
    from .storage.result import open_result as open_result
    from .support.installed import examples_folder as examples_folder
    from .support.installed import include_folder as include_folder
    from .support.installed import write_starter as write_starter

# Python started in a clone finds this folder first, and the compiled loop is not in it.
__path__ = extend_path(__path__, __name__)

# Loaded on first use, so that `gaptooth --help` need not wait for NumPy.
_MODULES = {
    "analysis.continuation": "Branch continuation",
    "analysis.convergence": "Convergence converge",
    "analysis.effective": "EffectiveModel effective_model",
    "linear.linearisation": "Linearisation linearise",
    "analysis.spectrum": "Spectrum spectrum",
    "analysis.steady": "SteadyState steady_state",
    "protocol.boundaries": "Boundary Dirichlet Ghost Neumann Robin TwoPoint",
    "case.case": "Case load_case",
    "checks.check": "Report check",
    "coupler": "Coupler",
    "drivers.ode": "OdeSystem ode_system",
    "drivers.run": "run",
    "protocol.python_kernel": "Tooth",
    "errors": "GaptoothError GaptoothWarning InputError RunError ToothFault",
    "geometry.functionals": "Functional derivative value",
    "support.installed": "examples_folder include_folder write_starter",
    "storage.profiles": "load_field",
    "storage.repair": "repair_result",
    "storage.result": "Result open_result",
    "protocol.simulator": "Field ToothSimulator",
    "geometry.teeth": "Teeth",
    "geometry.walls": "Wall",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}

if not TYPE_CHECKING:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return import_module("importlib.metadata").version(__name__)
        if name not in _HOMES:
            raise AttributeError(f"module 'gaptooth' has no attribute {name!r}")
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)

    def __dir__() -> list[str]:
        return __all__
