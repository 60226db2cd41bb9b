"""A BMI model in Python: one instance for each tooth."""

import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from gaptooth import Ghost, Tooth
from gaptooth.adapting import Kernel, ToothSet, redeclared, warn

from ..declared import Declared
from ..flux_names import refuse_reports
from .clock import Clock
from .setup import Setup
from .variables import variables_of


class PythonBmi(Declared):
    """A model in Python with the Basic Model Interface.

    ```python
    PythonBmi(BmiHeat, config="heat.yaml", variables={"u": "plate_surface__temperature"})
    ```

    Args:
        model: It makes an instance.
        config: Its configuration file.
        variables: The name of each field's variable.
        array_order: It is "row" if x runs slowest in their values.
        **declarations: The attributes of `ToothSimulator`, such as `boundary` and `parameters`.
    """

    boundary = Ghost()

    def __init__(
        self,
        model: Callable[[], Any],
        config: str | Path | None = None,
        variables: Mapping[str, str] | None = None,
        *,
        array_order: str | None = None,
        **declarations: Any,
    ) -> None:
        super().__init__(**declarations)
        self._model, self._setup = model, Setup(config, variables, array_order)

    _teeth: ToothSet
    _known: dict[str, float]
    _started: list[Any]

    def kernel(self, teeth: ToothSet) -> Kernel:
        refuse_reports(teeth.layout, "a BMI model")
        self._setup.names(teeth.layout, list(teeth.layout.parts))
        started: list[Any] = []
        bound = redeclared(self, _teeth=teeth, _known=self._constants(teeth), _started=started)
        return _Finalizing(Declared.kernel(bound, teeth), started)

    def provenance(self) -> dict[str, str]:
        return super().provenance() | self._setup.provenance()

    def _wrapped(self) -> dict[str, Any]:
        return {"the BMI class": self._model}

    def start(self, tooth: Tooth) -> Any:
        model, teeth = self._model(), self._teeth
        origin = [getattr(tooth, x).flat[0] for x in "xyz"[: len(teeth.points)]]
        with tempfile.NamedTemporaryFile("w", suffix=self._setup.suffix, encoding="utf-8") as file:
            file.write(self._setup.config(self._known, origin))
            file.flush()
            model.initialize(file.name if self._setup.text else None)
        self._started.append(model)
        return Clock(model, teeth.dt), variables_of(model, self._setup, teeth)

    def step(self, u: Any, tooth: Tooth) -> None:
        clock, variables = tooth.model
        fields = u if len(variables) > 1 else [u]
        for field, variable in zip(fields, variables, strict=True):
            variable.write(field)
        clock.update()
        for field, variable in zip(fields, variables, strict=True):
            variable.read(field)


class _Finalizing(Kernel):
    """A kernel whose models, which it lists in `started`, are finalized at its end."""

    def __init__(self, kernel: Kernel, started: list[Any]) -> None:
        self._kernel, self._started, self.teeth_fastest = kernel, started, kernel.teeth_fastest

    def load(self, arrays: Any, share_ends: list[int]) -> Any:
        return self._kernel.load(arrays, share_ends)

    def mark_models(self) -> str:
        return self._kernel.mark_models()

    def rewind_models(self) -> None:
        self._kernel.rewind_models()

    def unload(self) -> None:
        failures = set()
        while self._started:
            try:
                getattr(self._started.pop(), "finalize", lambda: None)()
            except NotImplementedError:
                pass
            except Exception as error:
                failures.add(f"{type(error).__name__}: {error}")
        for failure in sorted(failures):
            warn(f"the model's finalize raised {failure}")
