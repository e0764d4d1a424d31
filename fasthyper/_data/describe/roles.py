"""Which variables are no fields, by their words, their types and what refers to them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from . import vocabulary
from .cf import PACKING, attribute
from .layouts import kind_of

#: Attributes that name other variables, and what that makes of those.
_REFERENCES = {
    "bounds": "the bounds of", "climatology": "the bounds of", "coordinates": "a coordinate of",
    "cell_measures": "a cell measure of", "ancillary_variables": "ancillary to",
    "formula_terms": "a term of the formula of", "grid_mapping": "the grid mapping of",
}  # fmt: skip
_STRUCTURE = "cf_role", "sample_dimension", "instance_dimension", "compress", "grid_mapping_name"
UNRECOGNISED = "whole numbers with no physical unit"


def referred_to(variables: Mapping[Any, Any]) -> dict[Any, str]:
    """The variables that only describe another, and in words how."""
    return {
        word: f"{how} {name}"
        for name, variable in variables.items()
        for key, how in _REFERENCES.items()
        for word in attribute(variable, key).split()
    }


def formula_terms(variables: Mapping[Any, Any]) -> list[str]:
    """The variables from which the heights of a model's levels are computed."""
    words = (word for own in variables.values() for word in attribute(own, "formula_terms").split())
    return [word for word in dict.fromkeys(words) if word in variables]


def why_left_alone(name: Any, variable: Any) -> str | None:
    """The reason in words, or None if it is a quantity that can be averaged."""
    attrs, label = variable.attrs, vocabulary.Label.of(name, variable.attrs)
    if kind_of(name, variable) == "time":
        return "a time"
    if np.dtype(variable.dtype).kind not in "iufc":
        return "not numbers" if np.dtype(variable.dtype).kind != "b" else "a mask"
    is_place = any(vocabulary.evidence(role, name, attrs) for role in vocabulary.AXIS_NAMES)
    if variable.dims == (name,) or is_place:
        return "a coordinate"
    if key := next((key for key in _STRUCTURE if key in attrs), None):
        return f"part of the file's structure, by its {key}"
    if {"flag_values", "flag_masks", "flag_meanings"} & set(attrs):
        return "a flag, by its attributes"
    stored = np.dtype(variable.encoding.get("dtype", variable.dtype))
    is_packed = any(key in attrs or key in variable.encoding for key in PACKING[:2])
    is_bare = stored.kind in "iu" and not is_packed and not label.has_physical_units
    return vocabulary.why_no_field(label) or (UNRECOGNISED if is_bare else None)
