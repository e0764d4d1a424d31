"""How the CF conventions store numbers: packing and gaps, and what a new result makes false."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._support.types import Values

PACKING = "scale_factor", "add_offset", "_Unsigned"
FILLS = "_FillValue", "missing_value"
_RANGES = "valid_range", "valid_min", "valid_max"
#: What describes the old values themselves, and what describes their grid.
_OF_VALUES = (
    "actual_range", "unpacked_valid_range", "least_significant_digit", "precision", "quantization",
    "quantization_nsd", "quantization_nsb", "flag_values", "flag_masks", "flag_meanings",
)  # fmt: skip
OF_GRID = "grid_mapping", "cell_measures", "coordinates", "mesh", "location"
#: What else names other variables.
REFERENCES = "bounds", "climatology", "ancillary_variables", "formula_terms", "geometry", "nodes"
#: The values beyond a range from which that may be stale.
_MANY = 8
#: What NetCDF leaves in a cell that was never written.
_DEFAULT_FILLS = {
    "i1": -127, "u1": 255, "i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295,
    "i8": -9223372036854775806, "u8": 18446744073709551614,
    "f4": 9.969209968386869e36, "f8": 9.969209968386869e36,
}  # fmt: skip


def attribute(variable: Any, key: str) -> str:
    """An attribute as text, which is empty if it is absent. xarray moves some to the encoding."""
    return str(variable.attrs.get(key, variable.encoding.get(key, "")))


def _numbers(value: Any) -> np.ndarray:
    """An attribute as a vector, which is empty if it is absent or not numeric."""
    array = np.ravel(value)
    if array.dtype.kind in "SU":
        try:
            return np.array(" ".join(array.astype(str)).replace(",", " ").split(), float)
        except ValueError:
            return np.zeros(0)
    return array if array.dtype.kind in "iuf" else np.zeros(0)


@dataclass(frozen=True)
class Coding:
    """From the numbers of a variable to real units with NaN for a gap."""

    #: In the units of the numbers as they come. Fills match within ``slack``.
    fills: tuple[float, ...] = ()
    low: float = -np.inf
    high: float = np.inf
    slack: float = 0.0
    scale: float = 1.0
    offset: float = 0.0
    unsigned: bool = False
    #: Whether a range is in short integers beside floats: packed numbers whose packing is lost.
    has_lost_range: bool = False

    @staticmethod
    def of(variable: Any) -> "Coding":
        """For a variable with ``attrs``. Its ``encoding`` says what xarray has undone already."""
        attrs, undone, dtype = variable.attrs, variable.encoding, np.dtype(variable.dtype)
        every, stored = {**undone, **attrs}, np.dtype(undone.get("dtype", dtype))
        unsigned = stored.kind == "i" and str(every.get("_Unsigned")).lower() == "true"
        scale = float([*_numbers(every.get("scale_factor")), 1][0])
        offset = float([*_numbers(every.get("add_offset")), 0][0])
        unpacked = any(key in undone for key in PACKING[:2])

        def comes_as(values: np.ndarray) -> np.ndarray:
            if unsigned and values.dtype.kind == "i":
                values = values % 256**stored.itemsize if stored.itemsize < 8 else values
            return values * scale + offset if unpacked else values

        def wide(value: Any) -> np.ndarray:
            array = _numbers(value)
            return array.astype(np.int64 if array.dtype.kind == "i" else float)

        fills = [fill for key in FILLS for fill in comes_as(wide(attrs.get(key)))]
        # In an array that is from no file, 255 is more likely white than missing.
        filled = undone.get("filled", stored.itemsize > 1 or "dtype" in undone)
        if every.get("_FillValue") is None and filled and stored.str[1:] in _DEFAULT_FILLS:
            fills += [] if unsigned else [*comes_as(wide(_DEFAULT_FILLS[stored.str[1:]]))]
        ends = [-np.inf, np.inf]
        lost = [k for k in _RANGES if stored.kind == "f" and _numbers(attrs.get(k)).itemsize < 4]
        for key, sides in zip(_RANGES[::-1], ((1,), (0,), (0, 1)), strict=True):
            given = _numbers(attrs.get(key))
            if len(given) != len(sides) or key in lost:
                continue
            if given.dtype.kind == "f" and stored.kind != "f" and (scale, offset) != (1, 0):
                given = (given - offset) / scale  # Older files give it in real units.
            for side, end in zip(sides, comes_as(wide(given)), strict=True):
                ends[side if scale > 0 or not unpacked else 1 - side] = float(end)
        coding = Coding(tuple(fills), ends[0], ends[1], has_lost_range=bool(lost))
        if unpacked:
            return replace(coding, slack=abs(scale) / 2 * (stored.kind != "f"))
        return replace(coding, scale=scale, offset=offset, unsigned=unsigned and dtype.kind == "i")

    def in_real_units(self, numbers: Any) -> Any:
        is_plain = (self.scale, self.offset) == (1, 0)
        return numbers if is_plain else numbers * self.scale + self.offset

    def unpacked(self, numbers: Values) -> tuple[Values, tuple[float, float]]:
        """New values in real units with NaN for each fill, and their valid range in those units."""
        if numbers.dtype.kind not in "iuf":
            return numbers.copy(), (-np.inf, np.inf)
        if self.unsigned:
            numbers = numbers.astype(numbers.dtype.str.replace("i", "u"))
        values = numbers.astype(float, order="C")

        def rounded(number: float) -> float:  # An attribute may have more digits than the data.
            return float(numbers.dtype.type(number)) if numbers.dtype.kind == "f" else float(number)

        with np.errstate(invalid="ignore", over="ignore"):
            for fill in map(rounded, self.fills):
                where = np.abs(values - fill) <= self.slack if self.slack else values == fill
                values[where] = np.nan
            ends = rounded(self.low) - self.slack, rounded(self.high) + self.slack
            low, high = sorted(map(self.in_real_units, ends))
            return self.in_real_units(values), (low, high)


def decoded(variable: Any) -> Values:
    """The values of a coordinate or an index, in real units and with NaN for a gap."""
    values, ends = Coding.of(variable).unpacked(np.asarray(variable.values))
    if np.isfinite(ends).any() and not is_stale(values, out := outside(values, ends)):
        values[out] = np.nan
    return values


def outside(values: Values, ends: tuple[float, float]) -> Values:
    return (values < ends[0]) | (values > ends[1])


def is_stale(field: Values, out: Values) -> bool:
    """Whether a field goes on smoothly in the values that are ``out`` of its valid range.

    xarray keeps attributes through arithmetic, so a range can outlive its numbers.
    """
    if np.count_nonzero(out) < _MANY:
        return False
    near = beyond = np.unique(field[out])
    if len(rest := field[~out & np.isfinite(field)]):  # A marker is one number, or lies far off.
        near = beyond[np.abs(beyond - beyond.clip(rest.min(), rest.max())) <= np.ptp(rest)]
    return len(near) > 1 or (2 * len(rest) < out.sum() and len(beyond) > _MANY)


def declares_gaps(variable: Any) -> bool:
    """Whether its numbers are not to be taken as they stand."""
    return any(key in variable.attrs for key in (*FILLS, *PACKING, *_RANGES))


def gaps_in_words(variable: Any) -> str:
    every = {**variable.encoding, **variable.attrs}
    declared = [(key, _numbers(every.get(key))) for key in (*FILLS, *_RANGES)]
    words = [
        f"{key} {' to '.join(f'{x:g}' for x in v)}" for key, v in declared if np.isfinite(v).any()
    ]
    return ", ".join(["NaN", *words])


def is_packed(variable: Any) -> bool:
    """Whether its type in the file cannot hold a result as it stands."""
    stored = np.dtype(variable.encoding.get("dtype", variable.dtype))
    return stored.kind != "f" or any(k in variable.attrs or k in variable.encoding for k in PACKING)


def still_true(variable: Any, ends: Any = None) -> dict[str, Any]:
    """A variable's attributes, for new values in real units with these ends, if they are known."""
    old: Mapping[str, Any] = variable.attrs
    coding, scaled = Coding.of(variable), {*PACKING} & {*old, *variable.encoding}
    false = {*PACKING, *FILLS, *_OF_VALUES, *_RANGES}
    kept = {k: v for k, v in old.items() if k not in false and not k.startswith("_Quantize")}
    if ends is None:
        return kept
    new = {"actual_range": ends}
    if not scaled:  # Readers would hide what lies outside, so the range grows to hold it.
        low, high = valid = np.array(
            [min(coding.low, ends[0]), max(coding.high, ends[1])], ends.dtype
        )
        new |= {"valid_range": valid, "valid_min": low, "valid_max": high}
    return kept | {k: v for k, v in new.items() if k in old and np.isfinite(v).all()}


def with_error(name: str, attrs: Mapping[str, Any]) -> tuple[str, dict[str, Any], dict[str, Any]]:
    """The name and the attributes of a variable's standard error, and what links it to that."""
    error = f"{name}_standard_error"
    own = {key: attrs[key] for key in ("units", *OF_GRID) if key in attrs}
    if "units_metadata" in attrs:  # An error of a temperature takes no offset.
        own["units_metadata"] = re.sub(
            r"temperature:\s*\w+", "temperature: difference", str(attrs["units_metadata"])
        )
    own["long_name"] = f"standard error of {attrs.get('long_name', name)}"
    if len(str(attrs.get("standard_name", "")).split()) == 1:
        own["standard_name"] = f"{attrs['standard_name']} standard_error"
    linked = dict.fromkeys([*str(attrs.get("ancillary_variables", "")).split(), error])
    return error, own, {"ancillary_variables": " ".join(linked)}
