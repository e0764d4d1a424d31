"""NetCDF files as they stand, through netCDF4: their variables, and a copy that loses nothing."""

import contextlib
import posixpath
import shutil
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .._support.extras import require

#: Values that are copied at a time.
_SLAB = 1 << 23


def library() -> Any:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "numpy.ndarray size changed")
        return require("netCDF4", "netcdf", "NetCDF")


def opened(path: Path, mode: str = "r", **options: Any) -> Any:
    """With nothing decoded."""
    module = library()
    try:
        dataset = module.Dataset(path, mode, **options)
    except (OSError, RuntimeError, ValueError) as error:
        if mode != "r":
            raise
        raise ValueError(f"{path}: cannot read it as NetCDF: {error}") from None
    dataset.set_auto_maskandscale(False)
    dataset.set_auto_chartostring(False)
    return dataset


def attributes(owner: Any) -> dict[str, Any]:
    return {name: owner.getncattr(name) for name in owner.ncattrs()}


class Variable:
    """One of a file's, with the members of an xarray variable that has not been decoded."""

    def __init__(self, raw: Any) -> None:
        self.raw, self.dims, self.shape, self.attrs = (
            raw,
            raw.dimensions,
            raw.shape,
            attributes(raw),
        )
        self.group = raw.group().path
        self.name = posixpath.join(self.group, raw.name).lstrip("/")
        plain = isinstance(raw.datatype, np.dtype)
        self.dtype = raw.datatype if plain else np.dtype(object)
        # netCDF4 takes a byte's default fill for a gap only if the file fills unwritten cells.
        is_byte = self.dtype.itemsize == 1 and self.dtype.kind in "iu"
        self.encoding = {"filled": not is_byte or raw.get_fill_value() is not None}

    @property
    def values(self) -> np.ndarray:
        return np.asarray(self.raw[...])

    def sees(self, variables: Mapping[str, "Variable"], everywhere: bool) -> dict[str, "Variable"]:
        """By the names that it would call them: those of its group, the groups above, and paths."""
        sizes = dict(zip(self.dims, self.shape, strict=True))
        fitting = [
            v for v in sorted(variables.values(), key=lambda v: len(v.group))
            if all(sizes.get(dim, size) == size for dim, size in zip(v.dims, v.shape, strict=True))
        ]  # fmt: skip
        above = [v for v in fitting if f"{self.group}/".startswith(v.group.rstrip("/") + "/")]
        seen = {v.raw.name: v for v in above}
        for word in " ".join(
            str(self.attrs.get(k, "")) for k in ("coordinates", "grid_mapping", "mesh")
        ).split():
            if (
                name := posixpath.normpath(posixpath.join(self.group, word)).lstrip("/")
            ) in variables:
                seen[word] = variables[name]
        return seen | {v.name: v for v in fitting if everywhere and v not in seen.values()}


def _groups(group: Any) -> Iterator[Any]:
    yield group
    for child in group.groups.values():
        yield from _groups(child)


def variables(dataset: Any) -> dict[str, Variable]:
    """Those of every group, as ``group/name``."""
    found = (Variable(raw) for group in _groups(dataset) for raw in group.variables.values())
    return {variable.name: variable for variable in found}


def storage(raw: Any) -> dict[str, Any]:
    """The options that make a variable be stored like this one."""
    if (filters := raw.filters()) is None:
        return {}
    options = {key: filters[key] for key in ("shuffle", "complevel", "fletcher32")}
    options["compression"] = next((k for k in ("zlib", "zstd", "bzip2") if filters.get(k)), None)
    if szip := filters.get("szip"):
        options |= {"compression": "szip", "complevel": 1} | {
            f"szip_{k}": v for k, v in szip.items()
        }
    if blosc := filters.get("blosc"):
        options |= {"compression": blosc["compressor"], "blosc_shuffle": blosc["shuffle"]}
    return options | ({} if (chunks := raw.chunking()) == "contiguous" else {"chunksizes": chunks})


def _copy_variable(raw: Any, group: Any, types: dict[str, Any], floats: Any) -> None:
    """With a type of ``floats`` it gets that, and no values."""
    attrs, options = attributes(raw), storage(raw)
    fill, kind = attrs.pop("_FillValue", None), raw.datatype
    if floats is not None:
        fill, kind = np.nan, floats
    elif not isinstance(kind, np.dtype):
        kind = str if raw.dtype is str else types[kind.name]
    else:
        options["endian"] = raw.endian()
        fill = (
            False if fill is None and kind.kind in "iuf" and raw.get_fill_value() is None else fill
        )
    copy = group.createVariable(raw.name, kind, raw.dimensions, fill_value=fill, **options)
    copy.set_auto_maskandscale(False)
    copy.set_auto_chartostring(False)
    if floats is None and raw.size:
        step = max(_SLAB * raw.shape[0] // raw.size, 1) if raw.ndim else 0
        for first in range(0, raw.shape[0], step) if step else ():
            part = slice(first, min(first + step, raw.shape[0]))
            copy[part] = raw[part]
        if not step:
            copy[...] = raw[...]
    copy.setncatts(attrs)  # Afterwards, since netCDF4 acts on some as it writes.


def _copy_group(old: Any, new: Any, types: dict[str, Any], floats: Mapping[str, Any]) -> None:
    new.setncatts(attributes(old))
    for name, dimension in old.dimensions.items():
        new.createDimension(name, None if dimension.isunlimited() else len(dimension))
    types = types | {k: new.createCompoundType(t.dtype, k) for k, t in old.cmptypes.items()}
    types |= {k: new.createVLType(t.dtype, k) for k, t in old.vltypes.items()}
    types |= {k: new.createEnumType(t.dtype, k, t.enum_dict) for k, t in old.enumtypes.items()}
    for raw in old.variables.values():
        _copy_variable(raw, new, types, floats.get(Variable(raw).name))
    for name, group in old.groups.items():
        _copy_group(group, new.createGroup(name), types, floats)


@contextlib.contextmanager
def copied(source: Path, target: Path, floats: Mapping[str, Any]) -> Iterator[Any]:
    """A copy, open for changes, in which these variables have these types and await values.

    NetCDF cannot change a variable's type in place. So the copy is of the bytes only if none does.
    """
    if not floats:
        shutil.copyfile(source, target)
    else:
        with warnings.catch_warnings(record=True) as skipped:
            warnings.simplefilter("always", UserWarning)
            old = opened(source)
        with old, opened(target, "w", format=old.data_model) as new:
            if unread := [str(w.message) for w in skipped if "unsupported" in str(w.message)]:
                raise ValueError(f"{source} cannot be copied whole by netCDF4: {unread[0]}")
            _copy_group(old, new, {}, floats)
    with opened(target, "r+") as dataset:
        yield dataset


def describe(raw: Any, wanted: Mapping[str, Any]) -> None:
    """Leave a variable with these attributes, and its fill value."""
    old = attributes(raw)
    for name in old.keys() - wanted.keys() - {"_FillValue"}:
        raw.delncattr(name)
    for name in wanted.keys() - {"_FillValue"}:
        if name not in old or not np.array_equal(wanted[name], old[name]):
            raw.setncattr(name, wanted[name])
