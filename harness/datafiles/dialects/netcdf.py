"""ArviZ's NetCDF: the group `posterior`, whose variables have the dimensions `chain` and `draw`."""

import io
from typing import Any

from harness.datafiles.dialects.npz import runs_grid
from harness.datafiles.grid import Grid
from harness.datafiles.objects import by_run_and_step, named_draws
from harness.datafiles.source import Source, quoted_names
from harness.datafiles.unsupported import HDF5_CURE
from harness.errors import InputError


def recognises(start: bytes) -> bool:
    """NetCDF 4 is a kind of HDF5."""
    return start.startswith((b"\x89HDF\r\n", b"CDF\x01", b"CDF\x02"))


def read(source: Source) -> Grid:
    try:
        data = _posterior(source)
    except ImportError:
        raise source.error(
            "it is NetCDF or HDF5. To read ArviZ's NetCDF, run pip install 'coverage-harness[netcdf]'. "
            f"Other HDF5 is not read. {HDF5_CURE}"
        ) from None
    if data is None:
        raise source.error(
            f"it is HDF5 or NetCDF, but holds no posterior by chain and draw, or is damaged. {HDF5_CURE}"
        )
    numbers = [name for name, variable in data.data_vars.items() if variable.dtype.kind in "biuf"]
    if others := [name for name in data.data_vars if name not in numbers]:
        source.notice(f"left out {quoted_names(others)}: a measure holds real numbers.")
    if "chain" in data.dims and "draw" not in data.dims:
        # The one other axis that all the variables have is the draws', whatever its name.
        shared = [dim for dim in data.dims if dim != "chain" and all(dim in data[n].dims for n in numbers)]
        data = data.rename({shared[0]: "draw"}) if len(shared) == 1 else data.transpose("chain", ...)
    try:
        if "draw" in data.dims:
            measures = named_draws(data[numbers], source.notice) if numbers else {}
        else:  # written as plain HDF5, which names no axes
            measures = by_run_and_step({name: data[name].values for name in numbers}, source.notice)
    except InputError as error:
        raise source.error(str(error)) from None
    if len({values.shape for values in measures.values()}) != 1:
        raise source.error("its variables must each have a number for every chain and draw.")
    return runs_grid(source, measures)


def _posterior(source: Source) -> Any:
    import xarray

    content = source.stream.read()
    ways: list[dict[str, Any]] = [{"engine": "scipy"}]
    if not content.startswith(b"CDF"):
        ways = [{"engine": "h5netcdf", "group": group, "phony_dims": "sort"} for group in ("posterior", None)]
        import h5netcdf  # noqa: F401 (xarray would report its absence as a fault of the file)
    for way in ways:
        try:
            with xarray.open_dataset(io.BytesIO(content), decode_times=False, **way) as data:
                if way.get("group") or "draw" in data.dims:
                    return data.load()
        except (OSError, ValueError, KeyError, TypeError, IndexError, RuntimeError):
            continue
    return None
