"""The expansions of several fields as one, and the labels that are saved beside it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._support.types import Floats
from ...denoise import Denoised
from ...expansion import Expansion
from ..describe import cf, components, places
from ..describe.record import Subject


def _rotated(p: Expansion, rotation: Floats) -> Expansion:
    turned = p.rotate(rotation)
    if not isinstance(p, Denoised) or p.draws is None:
        return turned
    draws = p.draws.rotate(rotation).coefficients
    return Denoised(p.space, turned.coefficients, p.sigma, p.method, p.threshold, None, draws)


def batch_of(subjects: list[Subject]) -> tuple[int, ...]:
    """The shape of their fields together. Several subjects become the first axis."""
    first = subjects[0]
    for other in subjects[1:]:
        axes = [[*own.axes.items(), own.components] for own in (first, other)]
        if not (axes[0] == axes[1] and places.is_same(other.places, first.places)):
            raise ValueError(
                f"{first.title} and {other.title} differ in their grids or other dimensions; fit "
                f"each on its own"
            )
    return (len(subjects),) * (len(subjects) > 1) + tuple(first.axes.values())


def stacked(fits: list[Any], batch: tuple[int, ...], rotation: Floats | None) -> Expansion:
    """One expansion from one for each field, or None for an empty field, which becomes zero."""
    fits = [p if p is None or rotation is None else _rotated(p, rotation) for p in fits]
    model = max((p for p in fits if p is not None), key=lambda p: p.space.degree)
    fits = [p if p is None or p.space.degree == model.space.degree else 0 * model + p for p in fits]

    def gathered(get: Any) -> Any:
        rows = np.array([np.zeros_like(get(model)) if p is None else get(p) for p in fits])
        return rows.reshape((*batch, *rows.shape[1:]))

    coefficients = gathered(lambda p: p.coefficients)
    if not isinstance(model, Denoised):
        return Expansion(model.space, coefficients)
    names = ["sigma", "method", "threshold"] + ([] if model.outliers is None else ["outliers"])
    report = {name: gathered(lambda p, name=name: getattr(p, name)) for name in names}
    if model.draws is not None:
        report["draws"] = np.moveaxis(gathered(lambda p: p.draws.coefficients), len(batch), 0)
    return Denoised(model.space, coefficients, **report)


def _plain(attrs: Mapping[str, Any]) -> dict[str, Any]:
    lost = *cf.OF_GRID, *cf.REFERENCES, "_FillValue"
    return {k: np.asarray(v).tolist() for k, v in attrs.items() if k not in lost}


def labels(subject: Subject, members: Mapping[str, Any]) -> Any:
    """What ``evaluate`` needs to describe the fields as their file does."""
    axes: dict[str, Any] = dict.fromkeys(subject.axes)
    for name, (values, attrs) in subject.labels.items():
        if values.dtype.kind != "S":
            axes[name] = {"values": values.tolist(), "attrs": _plain(attrs)}
    variables = {name: _plain(cf.still_true(member)) for name, member in members.items()}
    if subject.components:
        variables = {k: components.turned_to_east(k, members[k], v) for k, v in variables.items()}
    return {"variables": variables, "axes": axes}
