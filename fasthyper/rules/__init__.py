"""Quadrature rules, one family a file."""

from .._types import State
from .compression import compress
from .cube import Box as _Box
from .cube import CubeRule as _CubeRule
from .design import spherical_design
from .domain import Domain as _Domain
from .files import read
from .grid import GridRule as _GridRule
from .grid import gauss_grid
from .latlon import latlon_grid
from .planar import polygon
from .points import scattered
from .round import ball, disk, interval
from .rule import Rule
from .triangle import spherical_triangle

__all__ = [
    "Rule",
    "ball",
    "compress",
    "disk",
    "gauss_grid",
    "interval",
    "latlon_grid",
    "polygon",
    "read",
    "scattered",
    "spherical_design",
    "spherical_triangle",
]


def _restore(state: State) -> Rule:
    """The rule that ``Rule._state`` describes."""
    kind = state["kind"]
    if kind == "grid":
        return _GridRule(**{name: value for name, value in state.items() if name != "kind"})
    if kind == "cube":
        return _CubeRule(state["degree"], _Box(state["box"]))
    if kind != "nodes":
        raise ValueError(f"unknown kind of rule {kind!r}")
    rule = Rule(state["nodes"], state["weights"], state.get("exactness"))
    return rule._on(_Domain.restore(state))
