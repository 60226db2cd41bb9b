"""Pickling a case's simulator, whose classes another process cannot import by name."""

import pickle
from dataclasses import replace
from typing import Any

from ..errors import InputError
from ..protocol.simulator import ToothSimulator
from ..support.provenance.record import VALUE, record
from ..support.provenance.values import summary
from .simulators import MODULE_PREFIX, CaseSimulator, build_simulator


class Rebuilder:
    """The simulator is built again from the case's files, and then given its attributes."""

    def __init__(self, request: CaseSimulator, simulator: ToothSimulator) -> None:
        self._request = request
        self._as_built = {name: summary(each) for name, each in vars(simulator).items()}

    def reduce(self, simulator: ToothSimulator) -> tuple[Any, ...]:
        state = {}
        for name, value in vars(simulator).items():
            if _travels(value):
                state[name] = value
            elif summary(value) != self._as_built.get(name):
                raise pickle.PicklingError(
                    f"the simulator's {name!r} has changed since its case was loaded, and cannot "
                    "be pickled. Send a freshly loaded case, or the case's path"
                )
        return _rebuilt, (self._request, state, _module_data(simulator))


def _module_data(simulator: ToothSimulator) -> dict[str, str]:
    """What its class reads from its module, as that was before any run."""
    texts = record(simulator, {}, [type(simulator)])
    return {key: text for key, text in texts.items() if key.startswith(VALUE)}


def _travels(value: object) -> bool:
    try:
        return MODULE_PREFIX.encode() not in pickle.dumps(value)
    except Exception:  # pickle raises errors of many kinds
        return False


def _rebuilt(request: CaseSimulator, state: dict[str, Any], data: dict[str, str]) -> ToothSimulator:
    again = replace(request, hashes={})
    simulator = build_simulator(again)
    for key, content in request.hashes.items():
        if again.hashes.get(key) != content:
            raise InputError(f"{key} has changed since the case was loaded; load the case again")
    vars(simulator).update(state)
    found = _module_data(simulator)
    for key in (key for key in data if data[key] != found.get(key, data[key])):
        raise InputError(
            f"the {key} has been changed in memory, and a copy of the case would not have that. "
            "Make it a parameter, or change it in the file"
        )
    return simulator
