"""Comparing results that were reached in different ways."""

import xarray as xr
from zarr.storage import LocalStore


def _reproducible(result):
    dataset = result if isinstance(result, xr.Dataset) else xr.open_zarr(LocalStore(result), chunks=None)
    attributes = {
        key: value for key, value in dataset.attrs.items() if not key.startswith(("seconds", "ranks"))
    }
    timings = [name for name in dataset.variables if "seconds" in name]
    return dataset.drop_vars(timings).drop_attrs(deep=False).assign_attrs(attributes)


def assert_same_result(first, second):
    """To the bit, in all but the time taken and the number of ranks. Each is a dataset or a path."""
    xr.testing.assert_identical(_reproducible(first), _reproducible(second))
