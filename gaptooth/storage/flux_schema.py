"""What the result of a run in the flux form holds."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..coupling.flux import FluxScheme
from ..support.validation import Array
from .labels import Labels
from .schema import Contents, Stored, Variable, centre_attributes


def standard_error(averages: Array) -> Array:
    """Of the mean over the replicas, from [cell, replica, field]."""
    return np.asarray(averages.std(axis=1, ddof=1) / np.sqrt(averages.shape[1]))


def cells_stored(scheme: FluxScheme, state: Array, has_the_cells: bool) -> Stored:
    """The cells' averages are what is shown; one rank writes them. `state` is this rank's teeth."""
    replicas, names = scheme.members, scheme.layout.names

    def contents(labels: Labels, attributes: Mapping[str, Any]) -> Contents:
        cells = scheme.cells
        variables = {"time": Variable(("time",), labels.of("time", "time") | {"axis": "T"})}
        for name in names:
            micro = labels.of(name, f"micro field {name}") | {"coordinates": "x"}
            variables[name] = Variable(("time", "face", "point"), micro)
            macro = labels.of(name, f"macro field {name}") | {"coordinates": "centre"}
            variables[f"{name}_macro"] = Variable(
                ("time", "tooth"), macro | {"offsets": np.zeros(1)}
            )
            if replicas > 1:
                error = macro | {"long_name": f"standard error of {macro['long_name']}"}
                variables[f"{name}_stderr"] = Variable(("time", "tooth"), error)
        centre = labels.of("x", "cell centre") | centre_attributes(cells, scheme.order)
        variables["centre"] = Variable(("tooth",), centre, cells.centres.__getitem__)
        positions = replace(cells, centres=scheme.faces).positions()
        where = labels.of("x", "x of each point")
        variables["x"] = Variable(("face", "point"), where, positions.__getitem__)
        described = {"fields": " ".join(names), "members": np.int32(1), "form": "flux"}
        described |= {"replicas": np.int32(replicas), "clock": scheme.clock}
        sizes = {"tooth": cells.count, "face": len(scheme.faces), "point": cells.points}
        return Contents({**attributes, **described}, sizes, variables)

    def snapshot(averages: Array) -> list[tuple[str, Array]]:
        averages = averages[: None if has_the_cells else 0]
        teeth = sum(state[k::replicas] for k in range(replicas)) / replicas
        found = []
        for k, name in enumerate(names):
            found += [
                (name, np.asarray(teeth)[:, k]),
                (f"{name}_macro", averages.mean(axis=1)[:, k]),
            ]
            found += [(f"{name}_stderr", standard_error(averages)[:, k])] if replicas > 1 else []
        return found

    return Stored(contents, snapshot)
