"""NetCDF files, through the ``netcdf`` extra."""

import importlib
import importlib.util
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._files import formats
from .._files.atomic import drafting
from .._observations import places
from .._support.extras import require
from .._support.types import Floats, Values

_ATTRIBUTES = {"lat": {"units": "degrees_north"}, "lon": {"units": "degrees_east"}}


def is_netcdf(path: Path) -> bool:
    if path.is_dir():
        raise ValueError(f"{path} is a folder; we do not read Zarr, so convert it to NetCDF")
    if not path.is_file():  # A pipe can be read only once.
        return False
    with open(path, "rb") as file:
        return formats.is_netcdf(file.read(8))


def is_named_so(path: Path) -> bool:
    return path.suffix.lower() in (".nc", ".nc4", ".cdf")


def refuse_for_a_table(output: Path | None) -> None:
    if output is not None and is_named_so(output):
        raise ValueError(
            f"cannot write the rows of a table as NetCDF; give -o {output.with_suffix('.csv')}"
        )


def _xarray() -> Any:
    xarray = require("xarray", "netcdf", "NetCDF")
    require("netCDF4", "netcdf", "NetCDF")
    importlib.import_module("..xarray", __package__)
    return xarray


def opened(path: Path) -> Any:
    """The dataset as it stands in the file, so that what we do not change is copied unchanged."""
    xarray = _xarray()
    try:
        return xarray.open_dataset(
            path, engine="netcdf4", mask_and_scale=False, decode_times=False, decode_timedelta=False
        )
    except (OSError, RuntimeError, ValueError) as error:
        raise ValueError(f"{path}: cannot read it as NetCDF: {error}") from None


def _with_places(dataset: Any) -> Any:
    """Latitude and longitude as coordinates, where the file lists them as plain variables."""
    found = places.find(
        {
            name: v.attrs
            for name, v in dataset.variables.items()
            if v.ndim and "bnds" not in str(name)
        }
    )
    return dataset.set_coords([name for name in found or () if name in dataset.data_vars])


def gridded(dataset: Any, path: Path, name: str | None) -> Any:
    """The named variable, or the only one on latitude and longitude."""
    dataset = _with_places(dataset)
    edges = {variable.attrs.get("bounds") for variable in dataset.variables.values()}
    found = [
        str(key) for key, data in dataset.data_vars.items()
        if data.dtype.kind in "iuf" and key not in edges and places.of_xarray(data)
    ]  # fmt: skip
    if not found:
        raise ValueError(
            f"{path}: no variable lies on latitude and longitude; found "
            f"{', '.join(map(str, dataset.variables)) or 'none outside groups'}"
        )
    matches = (
        found
        if name is None
        else [k for k in found if k == name] or [k for k in found if k.lower() == name.lower()]
    )
    if len(matches) != 1:
        problem = (
            "the values may be in"
            if name is None
            else f"no gridded variable is named {name!r}; found"
        )
        raise ValueError(
            f"{path}: {problem} {', '.join(found)}; choose with an option "
            f"such as --value {found[0]}"
        )
    return dataset[matches[0]]


def with_gaps(data: Any, missing: Sequence[float] | None) -> Any:
    """In real units, with NaN at the file's own markers and at the given ones."""
    decoded = _xarray().decode_cf(
        data.to_dataset(name="data"), decode_times=False, decode_timedelta=False
    )["data"]
    result = decoded.rename(data.name)
    for marker in missing or ():
        for values in data, decoded:
            result = result.copy(data=np.where(np.isclose(values, marker, 3e-7, 0), np.nan, result))
    return result


def replaced(dataset: Any, data: Any, values: Floats) -> Any:
    """The dataset with new values, in the order of ``data``, for that variable."""
    described = importlib.import_module("..xarray", __package__).described_like
    variable = described(data.copy(data=values), data).variable
    encoding, variable = variable.encoding, variable.transpose(*dataset[data.name].dims)
    variable.encoding = {"_FillValue": np.nan} | encoding
    if "coordinates" in dataset[data.name].encoding:
        variable.encoding["coordinates"] = dataset[data.name].encoding["coordinates"]
    result = dataset.assign({data.name: variable})
    result.encoding = dataset.encoding
    return result


def write(dataset: Any, path: Path) -> None:
    for variable in dataset.variables.values():
        if "_FillValue" not in variable.attrs:  # xarray would add one to every coordinate.
            variable.encoding.setdefault("_FillValue", None)
    with drafting(path) as draft:
        dataset.to_netcdf(draft, engine="netcdf4")


def write_grid(path: Path, axes: dict[str, Floats], values: Values) -> None:
    dims = [f"field{i}" for i in range(values.ndim - len(axes))] + list(axes)
    parts = (
        {"value_real": values.real, "value_imag": values.imag}
        if values.dtype.kind == "c"
        else {"value": values}
    )
    coordinates = {name: (name, axis, _ATTRIBUTES.get(name, {})) for name, axis in axes.items()}
    write(
        _xarray().Dataset({name: (dims, part) for name, part in parts.items()}, coordinates), path
    )
