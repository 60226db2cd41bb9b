"""The reference C steppers, reached through cffi or through pybind11."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Annotated, Any

import numpy as np

from gaptooth import Boundary, Dirichlet, Ghost, InputError, ToothSimulator
from gaptooth.adapting import (
    CaseSimulator,
    Copy,
    NativeKernel,
    ToothSet,
    bad_value,
    finite,
    one_of,
    per_axis,
    suggestion,
)

_EDGE_KINDS = ["ghost", "dirichlet", "neumann", "robin", "two-point"]


@dataclass(frozen=True)
class _Model:
    function: str
    defaults: dict[str, float | None]
    layers: int = 1


_MODELS = {
    "diffusion": _Model("reference_diffusion", {"D": 1.0}),
    "burgers": _Model("reference_burgers", {"nu": None}),
    "pdeg": _Model("reference_hyperdiffusion", {"a": 0, "b": 0, "c": 0, "epsilon": 1}, layers=2),
    "lattice-diffusion": _Model("reference_lattice", {"links": None}),
}


class Reference(ToothSimulator):
    """A built-in model, as in `Reference("burgers", nu=0.1, boundary=Neumann())`.

    - "diffusion" is u_t = D u_xx, in 1D, 2D or 3D. D is a number, or one for each axis.
    - "burgers" is u_t + u u_x = nu u_xx.
    - "pdeg" is u_t = u_xx - epsilon (c u_x + b u_xxx + a u_xxxx), with two ghost layers.
    - In "lattice-diffusion", `links` repeat from point 0; link i joins the points i and i + 1.

    Args:
        model: One of these four names.
        boundary: What it is given at its edges. The default is `Dirichlet()`, or for "pdeg"
            `Ghost(2)`.
        binding: How its C code is reached: "cffi" or "pybind11".
        **parameters: The coefficients of its equation.

    Raises:
        InputError: The model or a parameter is unknown, or a parameter is missing.
    """

    def __init__(
        self,
        model: str,
        *,
        boundary: Boundary | Sequence[Boundary] | None = None,
        binding: str = "cffi",
        **parameters: Any,
    ) -> None:
        self.model = one_of("model", model, list(_MODELS))
        self.binding = one_of("binding", binding, ["cffi", "pybind11"])
        defaults = _MODELS[self.model].defaults
        for name in parameters.keys() - defaults.keys():
            hint = suggestion(name, [*defaults, "boundary", "binding"])
            raise InputError(f"parameters: {self.model} has no parameter {name!r}. {hint}", name)
        self.parameters = defaults | parameters
        for name in (name for name, value in self.parameters.items() if value is None):
            raise InputError(f"parameters: {self.model} needs a value for {name}", "parameters")
        self.boundary = boundary or (Ghost(2) if self.model == "pdeg" else Dirichlet())
        if self.model == "lattice-diffusion":
            links = parameters["links"]
            if not hasattr(links, "__len__") or not len(links):
                raise bad_value("links", links, "a list of diffusivities")
            self.period = len(links)

    def provenance(self) -> dict[str, str]:
        outlines = {"model": self.model} | {k: str(v) for k, v in self.parameters.items()}
        full = super().provenance().items()
        return {k: v for k, v in full if k.startswith(("value of ", "code of "))} | outlines

    def _wrapped(self) -> dict[str, Any]:
        return {"model": self.model}

    def _settings(self) -> dict[str, Any]:
        """A list and an array of the same numbers are the same medium."""
        return {name: np.asarray(each).tolist() for name, each in self.parameters.items()}

    def kernel(self, teeth: ToothSet) -> NativeKernel:
        if len(teeth.points) > 1 and self.model != "diffusion":
            raise bad_value("model", self.model, '"diffusion", the only model in 2D and 3D')
        if len(teeth.layout.fields) > 1:
            raise bad_value("fields", teeth.layout.names, f"one field for {self.model}")
        values = self._edges(teeth) + self._coefficients(len(teeth.points))
        address = _ADDRESSES[self.binding](_MODELS[self.model].function)
        kernel = _ReferenceKernel(teeth, values, address)
        kernel.teeth_fastest = self.model != "lattice-diffusion"
        kernel.reads_ghost_data = kernel.reads_corners = False
        kernel.proven = self.timing == "before"
        return kernel

    def _coefficients(self, dimensions: int) -> list[float]:
        given = self.parameters
        if self.model == "diffusion":
            return [_not_negative("D", each) for each in per_axis("D", given["D"], dimensions)]
        if self.model == "burgers":
            return [_not_negative("nu", given["nu"])]
        if self.model == "pdeg":
            return [finite("epsilon", given["epsilon"]) * finite(x, given[x]) for x in "abc"]
        return [len(given["links"]), *(_not_negative("links", link) for link in given["links"])]

    def _edges(self, teeth: ToothSet) -> list[float]:
        layers = _MODELS[self.model].layers
        if len(teeth.layout.faces) != 2 * len(teeth.points):
            raise bad_value("boundary", self.boundary, "a condition at every edge")
        described: list[float] = []
        for face in teeth.layout.faces:
            side, settings = face.side, dict(face.side.settings)
            plain = not settings.get("inset") and settings.get("scale", 1) == 1
            if side.kind not in _EDGE_KINDS or not plain or len(side.needs) < layers:
                kinds = ", ".join(_EDGE_KINDS) + ", with no inset or scale"
                expected = '{ kind = "ghost", layers = 2 }' if layers == 2 else f"one of {kinds}"
                raise InputError(
                    f"boundary: found {side}; the {self.model} stepper takes {expected}", "boundary"
                )
            if side.kind in ("neumann", "robin", "two-point") and teeth.points[face.axis] < 5:
                raise bad_value("points", teeth.points[face.axis], f"at least 5 for {side.kind}")
            coefficients = [settings.get("a", 0), settings.get("b", settings.get("beta", 0))]
            described += [_EDGE_KINDS.index(side.kind), *coefficients, face.first_need]
        return described


def _not_negative(name: str, value: object) -> float:
    if (number := finite(name, value)) < 0:
        raise bad_value(name, value, "a diffusivity that is not negative")
    return number


class _ReferenceKernel(NativeKernel):
    def __init__(self, teeth: ToothSet, values: list[float], address: int) -> None:
        super().__init__(teeth, {str(k): value for k, value in enumerate(values)})
        self._address = address

    def copies(self, shares: int) -> list[Copy]:
        return [Copy(step_many=self._address)]


@cache
def _cffi_library() -> tuple[Any, Any]:
    import cffi  # noqa: PLC0415  (only one binding is needed)

    ffi = cffi.FFI()
    ffi.cdef("".join(f"int {model.function}(const void *batch);" for model in _MODELS.values()))
    return ffi, ffi.dlopen(str(files(__package__) / "libreference.so"))


def _through_cffi(function: str) -> int:
    ffi, library = _cffi_library()
    return int(ffi.cast("uintptr_t", getattr(library, function)))


def _through_pybind11(function: str) -> int:
    import gaptooth_adapters._reference as module  # noqa: PLC0415  (likewise)

    return int(getattr(module, function))


_ADDRESSES = {"cffi": _through_cffi, "pybind11": _through_pybind11}


_KEYS: dict[str, Any] = {
    "model": Annotated[
        str,
        'A [built-in model](cases.md#built-in-models): `"diffusion"`, `"burgers"`, `"pdeg"` '
        'or `"lattice-diffusion"`.',
    ],
    "binding": Annotated[str, 'How its C code is reached: `"cffi"`, the default, or `"pybind11"`.'],
}


def from_case(case: CaseSimulator) -> Reference:
    options = case.options(**_KEYS)
    model = one_of("model", options["model"], list(_MODELS))
    # A case may define helper values for its expressions; any other stray name is a mistake.
    own = {
        k: v
        for k, v in case.parameters.items()
        if k in _MODELS[model].defaults or k not in case.used
    }
    for name in own.keys() & {"boundary", "binding", "model"}:
        raise InputError(f"parameters: {name} belongs directly under [simulator]", name)
    return Reference(model, binding=options.get("binding", "cffi"), **own)
