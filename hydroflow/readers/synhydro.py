"""The HDF5 file of SynHydro's `Ensemble.to_hdf5`. Its flows stay on disk until they are indexed.

It has a group for each site with a dataset for each realization, or the other way round.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from xarray.core import indexing

from hydroflow.arrays import Floats
from hydroflow.errors import InputError
from hydroflow.readers.files import File, reading

_COLUMNS, _DATES = "column_labels", "date"


@dataclass
class _Flows(xr.backends.BackendArray):
    file: File
    paths: Any  # of the datasets, as an array (member, site)
    steps: int
    dtype = np.dtype(np.float32)

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.paths.shape, self.steps)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER_1VECTOR, self._read)

    def _read(self, key: tuple[Any, ...]) -> Floats:
        import h5py

        paths, steps = np.asarray(self.paths[key[:2]]), np.arange(self.steps)[key[2]]
        with self.file.open() as stream, h5py.File(stream) as content:
            flows = [content[str(path)][:][steps] for path in paths.flat]
        return np.array(flows, self.dtype).reshape(paths.shape + steps.shape)


def open_synhydro(file: File) -> xr.Dataset | None:
    """`flow(member, site, time)`, or None if the file is not SynHydro's."""
    import h5py

    if file.is_store or not file.head().startswith(b"\x89HDF"):
        return None
    with reading(), file.open() as stream:
        try:
            content = h5py.File(stream)
        except OSError:
            return None  # the reader of NetCDF says that it is damaged
        with content:
            groups = list(content)
            if not groups or not all(_COLUMNS in content[name].attrs for name in groups):
                return None
            first = content[groups[0]]
            columns, dates = [str(name) for name in first.attrs[_COLUMNS]], first[_DATES][:]
            for group in content.values():
                if not np.array_equal(group[_DATES][:], dates) or not set(columns) <= set(group):
                    raise InputError("its groups do not all have the same dates and columns. Save it again.")
    paths = np.array([[f"{group}/{column}" for group in groups] for column in columns])
    members, sites = columns, groups
    if _numbers_realizations(groups) > _numbers_realizations(columns):
        paths, members, sites = paths.T, groups, columns
    # HDF5 lists groups as text, with 10 before 2.
    order = sorted(range(len(members)), key=lambda place: (len(members[place]), members[place]))
    flows = indexing.LazilyIndexedArray(_Flows(file, paths[order], len(dates)))
    times = dates.astype("S").astype("datetime64[s]")
    coords = {"member": [members[place] for place in order], "site": sites, "time": times}
    return xr.Dataset({"flow": xr.Variable(("member", "site", "time"), flows)}, coords)


def _numbers_realizations(names: list[str]) -> tuple[bool, bool]:
    """Whether `names` are numbers, and whether they count from 0, as those of gauges do not."""
    return all(name.isdigit() for name in names), set(names) == set(map(str, range(len(names))))
