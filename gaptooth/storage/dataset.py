"""A result file as an xarray dataset, whose values are read when they are needed."""

from typing import Any

import numpy as np
import xarray
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from .reading import ResultFile


class _Values(BackendArray):
    def __init__(self, file: ResultFile, name: str) -> None:
        self._file, self._name = file, name
        self.shape, self.dtype = file.shapes[name], file.dtypes[name]

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(
            key,
            self.shape,
            indexing.IndexingSupport.BASIC,
            lambda k: self._file.read(self._name, k),
        )


class _Backend(BackendEntrypoint):
    def open_dataset(self, file: Any, *, drop_variables: Any = None) -> xarray.Dataset:
        variables = {
            name: xarray.Variable(
                each.dimensions, indexing.LazilyIndexedArray(_Values(file, name)), each.attributes
            )
            for name, each in file.variables.items()
        }
        steps = {"micro_steps": np.int64(file.attributes["micro_steps"])}
        # The time is the model's own, and no date, whatever its units.
        stored = xarray.Dataset(variables, attrs=file.attributes | steps)
        dataset = xarray.decode_cf(stored, decode_times=False, decode_timedelta=False)
        dataset.encoding = {"unlimited_dims": {"time"}, "source": str(file.path)}
        dataset.set_close(file.close)
        return dataset


def open_dataset(file: ResultFile) -> xarray.Dataset:
    return xarray.open_dataset(file, engine=_Backend)  # type: ignore[arg-type]
