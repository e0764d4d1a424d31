"""What a variable is, apart from where it lies. Units and standard names outrank its name."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from . import layouts
from .cf import PACKING
from .places import attribute, evidence

#: Attributes that name other variables, and what that makes of those.
_REFERENCES = {
    "bounds": "the bounds of", "climatology": "the bounds of", "coordinates": "a coordinate of",
    "cell_measures": "a cell measure of", "ancillary_variables": "ancillary to",
    "formula_terms": "a term of the formula of", "grid_mapping": "the grid mapping of",
}  # fmt: skip
_STRUCTURE = "cf_role", "sample_dimension", "instance_dimension", "compress", "grid_mapping_name"
#: What is no field: by its standard name, by its units, and by the words of its name.
_KINDS = {
    "a mask": (r"_mask$", "", r"(land|sea|ocean|ice|lake|land_?sea|[tuvf]|k)?mask\w*|lsm"),
    "a flag": (r"_flag$| status_flag", "", r"flags?|qc|qa|quality|status"),
    "a class": (
        r"^region$|_(type|class|classification|category|lccs|index_number)$",
        r"code.?table.*|categor.*|class.*",
        r"class(es|ification)?|category|type|code|id|index",
    ),
    "a count": (r"number_of_obs", r"counts?|obs(ervations)?", r"counts?|n(um)?_?(obs|samples)"),
    "an uncertainty": (r"standard_error|detection_minimum|uncertainty", "", ""),
    "a time": (r"(^|_)time$", "", ""),
    "a cell measure": (r"^cell_(area|thickness)$", "", ""),
}  # fmt: skip
#: The same by a description, where there is neither a unit nor a standard name.
_DESCRIBED = {
    "a mask": r"mask$",
    "a flag": r"\bflags?$|\bquality (level|indicator)",
    "a class": r"\b(types?|class(es|ification)?|categor(y|ies)|codes?)$|^(type|class) of",
    "a count": r"^(number|count) of|\bcounts?$",
    "a time": r"^(day|month|year|time) of",
}
_NO_UNITS = "", "1", "-", "~", "none", "unitless", "dimensionless", "(0 - 1)", "n/a"
_UNCERTAIN = re.compile(
    r"(^|[_ ])(err|errors?|stderr|std|stdd?ev|sd|unc|uncert(ainty)?)$"
    r"|standard.(error|deviation)|uncertainty"
)
_ANGLE = re.compile(
    r"direction|azimuth|bearing|heading|orientation|course|phase|aspect"
    r"|(^|[_ ])(w|wind|wave|mw|curr?|d)?_?dir($|[_ \d])|^(wd|mwd|dd)$"
)
UNRECOGNISED = "whole numbers with no physical unit"


def referred_to(variables: Mapping[Any, Any]) -> dict[Any, str]:
    """The variables that only describe another, and in words how."""
    return {
        word: f"{how} {name}"
        for name, variable in variables.items()
        for key, how in _REFERENCES.items()
        for word in attribute(variable, key).split()
    }


def _words(name: Any, variable: Any) -> tuple[str, str, str]:
    standard = attribute(variable, "standard_name").strip().lower()
    units = attribute(variable, "units").strip().lower()
    short = str(name).lower().rpartition("/")[2]
    return "" if standard == "unknown" else standard, "" if units in _NO_UNITS else units, short


def is_quantity(name: Any, variable: Any) -> bool:
    """Whether it has a standard name or a physical unit."""
    return any(_words(name, variable)[:2])


def why_left_alone(name: Any, variable: Any) -> str | None:
    """None if it is a quantity that can be averaged."""
    standard, units, short = _words(name, variable)
    if layouts.kind_of(name, variable) == "time":
        return "a time"
    if np.dtype(variable.dtype).kind not in "iufc":
        return "not numbers" if np.dtype(variable.dtype).kind != "b" else "a mask"
    if variable.dims == (name,) or any(
        evidence(r, name, variable.attrs) for r in ("latitude", "longitude")
    ):
        return "a coordinate"
    if key := next((key for key in _STRUCTURE if key in variable.attrs), None):
        return f"part of the file's structure, by its {key}"
    if {"flag_values", "flag_masks", "flag_meanings"} & set(variable.attrs):
        return "a flag, by its attributes"
    for kind, (by_standard, by_units, by_name) in _KINDS.items():
        if re.search(by_standard, standard):
            return f"{kind}, by its standard name"
        if units and re.fullmatch(by_units, units):
            return f"{kind}, by its units"
        if by_name and not (standard or units) and re.search(rf"(^|_)({by_name})(_|\d*$)", short):
            return f"{kind}, by its name"
    described = attribute(variable, "long_name").lower()
    for kind, pattern in _DESCRIBED.items():
        if not (standard or units) and re.search(pattern, described.strip()):
            return f"{kind}, by its long name"
    if not standard and (_UNCERTAIN.search(short) or _UNCERTAIN.search(described)):
        return "an uncertainty, by its name"
    if (
        not standard
        and re.fullmatch("s|(second|minute|hour|day)s?", units)
        and "time" in short + described
    ):
        return "a time"
    stored = np.dtype(variable.encoding.get("dtype", variable.dtype))
    is_packed = any(key in variable.attrs or key in variable.encoding for key in PACKING[:2])
    return UNRECOGNISED if stored.kind in "iu" and not is_packed and not units else None


def full_turn(name: Any, variable: Any) -> float | None:
    """360 or 2 pi, if it is an angle that goes round."""
    standard, units, short = _words(name, variable)
    if units and not re.match(
        "deg(ree)?s?($|[ _]?(t|true|clockwise|cw|from|\\())|°$|rad(ian)?s?$", units
    ):
        return None
    words = [standard] if standard else [short, attribute(variable, "long_name").lower()]
    is_round = any(map(_ANGLE.search, words)) and not re.search("spread|width", " ".join(words))
    if not (is_round and (units or "direction" in standard or "dir" in short)) and not re.search(
        "true|_t$", units
    ):
        return None
    return 2 * math.pi if units.startswith("rad") else 360.0
