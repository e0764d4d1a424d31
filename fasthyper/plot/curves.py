"""Spectra and errors."""

from typing import Any

import numpy as np

from ..expansion import Expansion
from ..path import ThresholdPath
from .frames import new_axes


def spectrum(p: Expansion, ax: Any = None, **options: Any) -> Any:
    """Draw the energy per degree on a logarithmic scale, a line for each field.

    Parameters
    ----------
    p : Expansion
    ax : matplotlib axes, optional
    **options
        For the lines.

    Returns
    -------
    matplotlib axes
    """
    if not isinstance(p, Expansion):
        raise TypeError(f"p must be an Expansion, got {type(p).__name__}")
    ax = new_axes() if ax is None else ax
    energy = p.spectrum().reshape(-1, p.space.degree + 1).T
    options = {"marker": ".", "linewidth": 1 if len(energy) <= 100 else 0, **options}
    lines = ax.plot(np.where(energy > 0, energy, np.nan), **options)
    if p.space.components and len(lines) == 2 and "label" not in options:
        ax.legend(lines, ["E, the gradient part", "B, the curl part"])
    ax.set(xlabel="degree", ylabel="energy", yscale="log")
    ax.xaxis.get_major_locator().set_params(integer=True)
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
