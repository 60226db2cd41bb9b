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
    """What is shown is the cells' averages, and then what has crossed the faces; one rank writes
    these. `state` is this rank's teeth."""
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
            crossed = {"long_name": f"amount of {name} that has crossed towards the right"}
            variables[f"{name}_crossed"] = Variable(("time", "face"), crossed)
            for mean, error, place, about in (
                (f"{name}_macro", f"{name}_stderr", "tooth", macro),
                (f"{name}_crossed", f"{name}_crossed_stderr", "face", crossed),
            )[: 2 * (replicas > 1)]:
                spread = about | {"long_name": f"standard error of {mean}"}
                variables[error] = Variable(("time", place), spread)
        centre = labels.of("x", "cell centre") | centre_attributes(cells, scheme.order)
        variables["centre"] = Variable(("tooth",), centre, cells.centres.__getitem__)
        positions = replace(cells, centres=scheme.faces).positions()
        where = labels.of("x", "x of each point")
        variables["x"] = Variable(("face", "point"), where, positions.__getitem__)
        described = {"fields": " ".join(names), "members": np.int32(1), "form": "flux"}
        described |= {"replicas": np.int32(replicas), "clock": scheme.clock}
        sizes = {"tooth": cells.count, "face": len(scheme.faces), "point": cells.points}
        return Contents({**attributes, **described}, sizes, variables)

    def snapshot(shown: Array) -> list[tuple[str, Array]]:
        averages, crossed = np.split(shown[: None if has_the_cells else 0], [scheme.cells.count])
        parts = {"": np.asarray(sum(state[k::replicas] for k in range(replicas)) / replicas)}
        parts |= {"_macro": averages.mean(axis=1), "_crossed": crossed.mean(axis=1)}
        if replicas > 1:
            parts["_stderr"], parts["_crossed_stderr"] = map(standard_error, (averages, crossed))
        return [(x + end, each[:, k]) for k, x in enumerate(names) for end, each in parts.items()]

    return Stored(contents, snapshot)
