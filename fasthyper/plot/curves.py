"""Spectra and errors."""

import importlib
from typing import Any

import numpy as np

from .._support.hooks import is_xarray
from ..expansion import Expansion
from ..path import ThresholdPath
from ..spaces import VectorSphere
from .colours import wrapped
from .frames import new_axes


def _of_expansion(p: Expansion) -> tuple[Any, list[tuple[str | None, Any]], str]:
    """The degrees, each part's name and energies, and the label of the axis."""
    energy, names = p.spectrum(), ("E, the gradient part", "B, the curl part")
    names = ("divergent", "rotational") if isinstance(p.space, VectorSphere) else names
    parts = (
        zip(names, np.moveaxis(energy, -2, 0), strict=True)
        if p.space.components
        else [(None, energy)]
    )
    return (
        np.arange(p.space.degree + 1),
        sorted(parts, key=lambda part: part[0] != "rotational"),
        "energy",
    )


def _of_labelled(data: Any) -> tuple[Any, list[tuple[str | None, Any]], str]:
    """The same from the accessor's ``spectrum``, or from a field."""
    if "degree" not in data.dims and not hasattr(data, "data_vars"):
        data = importlib.import_module("fasthyper.xarray").Accessor(data).spectrum()
    arrays = dict(data.data_vars) if hasattr(data, "data_vars") else {None: data}
    if not (arrays := {name: own for name, own in arrays.items() if "degree" in own.dims}):
        raise ValueError("the Dataset holds no spectrum; give dataset.fasthyper.spectrum(u, v)")
    units = next(iter(arrays.values())).attrs.get("units")
    parts = [(name, own.transpose(..., "degree").values) for name, own in arrays.items()]
    label = "kinetic energy" if "rotational" in arrays else "energy"
    return data["degree"].values, parts, f"{label} ({units})" if units else label


def spectrum(p: Any, ax: Any = None, **options: Any) -> Any:
    """Draw the energy per degree on logarithmic axes, a line for each field. Degree 0 is off them.

    Parameters
    ----------
    p : Expansion, or what the accessor's ``spectrum`` gives
    ax : matplotlib axes, optional
    **options
        For the lines.

    Returns
    -------
    matplotlib axes
    """
    if not isinstance(p, Expansion) and not (is_xarray(p) or hasattr(p, "data_vars")):
        raise TypeError(f"p must be an Expansion or a labelled spectrum, got {type(p).__name__}")
    degrees, parts, label = _of_expansion(p) if isinstance(p, Expansion) else _of_labelled(p)
    ax = new_axes() if ax is None else ax
    style = {"linewidth": 1, "marker": "." if len(degrees) <= 100 else ""}
    for name, energy in parts:
        columns = np.where(energy > 0, energy, np.nan).reshape(-1, len(degrees)).T
        first, *others = ax.plot(degrees, columns, **style | options)
        if name is not None:
            first.set_label(", ".join(filter(None, [options.get("label"), str(name)])))
            for line in others:
                line.set(color=first.get_color(), label=None)
    if parts[0][0] is not None:
        ax.legend()
    ax.set_xscale("log", nonpositive="mask")
    ax.set(xlabel="degree", ylabel=wrapped(label, ax.bbox.height / ax.figure.dpi), yscale="log")
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter("{x:g}" if len(degrees) <= 10 else "")
    return ax


def path(result: ThresholdPath, ax: Any = None, **options: Any) -> Any:
    """Draw the errors of ``threshold_path`` against lambda.

    Parameters
    ----------
    result : ThresholdPath
    ax : matplotlib axes, optional
    **options
        For the lines.

    Returns
    -------
    matplotlib axes
    """
    if not isinstance(result, ThresholdPath):
        raise TypeError(f"result must come from threshold_path, got {type(result).__name__}")
    ax, order = new_axes() if ax is None else ax, np.argsort(result.lambdas)
    ax.axhline(result.plain_error, color="C0", linestyle=":", label="plain")
    for name, color, error in (
        ("Lasso", "C1", result.lasso_error),
        ("hard", "C2", result.hard_error),
    ):
        style = {"color": color, "label": name, **options}
        ax.loglog(result.lambdas[order], error[order], **style)
    ax.set(xlabel="$\\lambda$", ylabel="$L_2$ error")
    ax.legend()
    return ax
