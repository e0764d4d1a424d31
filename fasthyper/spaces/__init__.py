"""Spaces: an orthonormal basis and a quadrature rule on a region."""

from .. import _checks, rules
from .._types import State
from .base import Space
from .computed import ComputedBasis
from .cube import Cube
from .region import Region, SphericalTriangle
from .sphere import Sphere

__all__ = ["Cube", "Region", "Space", "Sphere", "SphericalTriangle"]


def _restore(state: State) -> Space:
    """The space that ``Space._state`` describes. No basis is computed again."""
    kind, rule = state["kind"], rules._restore(state["rule"])
    if kind == "sphere":
        return Sphere(state["degree"], rule)
    if kind == "cube":
        space = Cube(state["degree"], state["box"])
        return space._variant(space.degree, rule)
    if kind not in ("region", "triangle"):
        raise ValueError(f"unknown kind of space {kind!r}")
    cls = Region if kind == "region" else SphericalTriangle
    basis = ComputedBasis.restore(state["basis"])
    degree = _checks.integer(state["degree"], "degree", len(basis.offsets) - 2)
    return cls.__new__(cls)._set_up(degree, rule, basis)
