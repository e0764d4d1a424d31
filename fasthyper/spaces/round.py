"""Polynomials on a disk or an annulus, and on a spherical cap or band."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._bases.round import RoundBasis
from .._input import checks
from .._sampling.radial import RoundSampling
from .._support import hooks
from .._support.types import Floats, Function, Ints, State
from ..errors import warn
from ..expansion import Expansion
from ..rules import pupils
from ..rules.circular import Annulus, Cap, Round
from ..rules.domain import Domain
from ..rules.rule import Rule
from ..rules.shells import Shell
from . import adaptive, lazy
from .base import Space

_Region = TypeVar("_Region", Round, Shell)


def checked_region(kind: type[_Region], centre: ArrayLike, radius: float, inner: float) -> _Region:
    radii = checks.scalar(inner, "inner"), checks.scalar(radius, "radius")
    domain = kind(np.append(radii, checks.vector(centre, "centre")))
    checks.extent(np.add.outer(domain.centre, [-domain.radius, domain.radius]), "the region")
    return domain


def _cap(centre: ArrayLike, radius: float, inner: float) -> Round:
    angles = (a.to("deg") if hasattr(a, "to") else a for a in (radius, inner))
    radius, inner = (getattr(a, "magnitude", getattr(a, "value", a)) for a in angles)
    if np.shape(centre) != (3,):
        raise ValueError(
            f"centre must be a vector, such as from_latlon makes; got shape {np.shape(centre)}"
        )
    return checked_region(Cap, checks.unit_vectors(centre, "centre"), radius, inner)


def _present(images: Any, weights: Any) -> np.ma.MaskedArray:
    """The images, masked where they are not finite or have the weight 0."""
    present = np.ma.masked_invalid(images)
    try:
        is_unused = np.broadcast_to(np.ma.filled(weights, 0) == 0, present.shape)
    except ValueError:  # Such weights are for samples at the nodes, or are refused later.
        return present
    return np.ma.masked_where(is_unused, present, copy=False)


class _RoundSpace(Space):
    _basis: RoundBasis

    def _build(self, degree: int, domain: Round, rule: Rule | None) -> "_RoundSpace":
        degree = checks.integer(degree, "degree", domain.max_degree)
        rule = domain.own_rule(degree) if rule is None else rule
        return self._set_up(RoundSampling(RoundBasis(degree, domain), rule))

    @classmethod
    def _approximate(
        cls,
        domain: Round,
        f: Function,
        tol: float,
        max_degree: int | None,
        max_calls: int | None,
        min_degree: int,
    ) -> Expansion:
        t, phi = adaptive.spread_points(2).T * [[1], [2 * np.pi]]
        probes = domain.place(t, np.cos(phi), np.sin(phi))
        return adaptive.approximate(
            lambda degree: cls.__new__(cls)._build(degree, domain, None),
            f, probes, tol, 1023, max_degree, max_calls, min_degree,
        )  # fmt: skip

    @property
    def centre(self) -> Floats:
        """A point of the plane, or a unit vector."""
        return self._basis.domain.centre

    @property
    def radius(self) -> float:
        """Of the outer edge."""
        return self._basis.domain.radius

    @property
    def inner(self) -> float:
        """The radius of the hole, or 0."""
        return self._basis.domain.inner

    @property
    def indices(self) -> Ints:
        """``(dim, 2)``: the degree and the order of each term. A negative order is a sine."""
        return self._basis.indices

    @classmethod
    def _restored(cls, state: State, rule: Rule) -> Space:
        if not isinstance(
            domain := Domain.restore(state["basis"]), Annulus if cls is Disk else Cap
        ):
            raise ValueError("the basis has lost its region")
        # A product may have up to twice the degree that a constructor takes.
        degree = checks.integer(state["degree"], "degree", 2 * domain.max_degree)
        return cls._of(RoundSampling(RoundBasis(degree, domain), rule))


class Disk(_RoundSpace, kind="disk"):
    """Zernike's polynomials, orthonormal for area, in the order of OSA and ANSI.

    ``(n, m)`` stands at ``(n (n + 2) + m) / 2``, ``m < 0`` is the sine, and each radial part is
    positive at the rim. With a hole they are the annular polynomials.

    ``fit``, ``least_squares`` and ``denoise`` also take an image with NaN or the weight 0 outside
    a round pupil, which then stands for the disk. ``x`` grows along a row, and ``y`` from row to
    row.

    Parameters
    ----------
    degree : int
        Up to 4095.
    rule : Rule, optional
        Any nodes in the region. By default its own exact rule of rings. Of a grid, such as
        ``rules.tensor_grid``, the nodes outside get the weight 0, and ``values()`` is 0 there.
    radius : float
        Of the disk.
    centre : (2,) array_like
        Of the disk.
    inner : float
        The radius of a hole.

    Examples
    --------
    >>> p = Disk(4).fit(lambda x: 2 * (x**2).sum(axis=1) - 1)
    >>> p.space.indices[np.abs(p.coefficients) > 1e-12].tolist()
    [[2, 0]]
    """

    _is_cropped = False

    def __init__(
        self,
        degree: int,
        rule: Rule | None = None,
        *,
        radius: float = 1,
        centre: ArrayLike = (0, 0),
        inner: float = 0,
    ) -> None:
        disk = checked_region(Annulus, centre, radius, inner)
        if isinstance(rule, Rule) and len(rule.shape) == rule.ambient == 2 and rule.domain is None:
            nodes = rule.nodes.reshape(*rule.shape, 2)
            if disk.outside(rule.nodes).max() > 1e-5:  # An image, with its corners.
                rule = pupils.within(disk, nodes, rule.weights.reshape(rule.shape) > 0)
                self._is_cropped = True
        self._build(degree, disk, rule)

    def _for_samples(self, data: Any, weights: Any = None) -> Space:
        if callable(data) or np.ndim(data) < 2 or lazy.is_lazy(data):
            return self
        rows, columns = shape = np.shape(data)[-2:]
        if self._is_cropped and shape == self._rule.shape:
            beyond = _present(data, weights).filled(0)[..., self.weights.reshape(shape) == 0]
            if count := np.count_nonzero(beyond):
                warn(f"{count} sample(s) outside the disk are left out; make them NaN", UserWarning)
        could_be_samples = shape == self._rule.shape or columns == len(self._rule)
        if not self._sampling.trusted or min(shape) < 2 or (could_be_samples and rows != columns):
            return self
        gaps = np.ma.getmaskarray(_present(data, weights))
        pupil = np.asarray(~gaps.reshape(-1, rows, columns).all(axis=0))
        # An image has empty corners, but for a stray pixel.
        corners = np.count_nonzero(pupil[:: rows - 1, :: columns - 1])
        is_image = corners > 1 and not could_be_samples and not hooks.has_labels(data)
        if is_image and not np.asarray(data)[..., :: rows - 1, :: columns - 1].any():
            raise ValueError(
                f"samples must have shape (..., {len(self._rule)}), got {np.shape(data)}; if "
                "this is an image with zeros outside its pupil, make those NaN, or give "
                "least_squares or denoise the pupil's mask as weights"
            )
        if not pupil.any() or corners > (0 if could_be_samples else 1):
            return self
        return self.restricted(rule=pupils.of_image(self._basis.domain, pupil))

    @classmethod
    def approximate(
        cls,
        f: Function,
        tol: float = 1e-13,
        max_degree: int | None = None,
        max_calls: int | None = None,
        *,
        radius: float = 1,
        centre: ArrayLike = (0, 0),
        inner: float = 0,
        min_degree: int = 0,
    ) -> Expansion:
        """As ``Sphere.approximate``, by default up to degree 1023."""
        domain = checked_region(Annulus, centre, radius, inner)
        return cls._approximate(domain, f, tol, max_degree, max_calls, min_degree)


class SphericalCap(_RoundSpace, kind="cap"):
    """The sphere's polynomials on a cap or a band, orthonormal for its area.

    ``(l, m)`` stands at ``l^2 + l + m``, and ``m < 0`` is the sine. The angle runs from south to
    east at the centre, so round the north pole it is the longitude.

    Parameters
    ----------
    degree : int
        Up to 4095.
    centre : (3,) array_like
        A vector that is not zero, such as ``from_latlon`` makes.
    radius : float
        In degrees, up to 180.
    rule : Rule, optional
        Any nodes in the region. By default its own exact rule of rings.
    inner : float
        The radius of a hole, in degrees. Round a pole, that makes a band of latitudes.

    Examples
    --------
    >>> tropics = SphericalCap(6, [0, 0, 1], 120, inner=60)
    >>> round(tropics.fit(lambda x: x[:, 2] ** 2).integral() / np.pi * 6, 12)
    1.0
    """

    def __init__(
        self,
        degree: int,
        centre: ArrayLike,
        radius: float,
        rule: Rule | None = None,
        *,
        inner: float = 0,
    ) -> None:
        self._build(degree, _cap(centre, radius, inner), rule)

    @classmethod
    def approximate(
        cls,
        f: Function,
        centre: ArrayLike,
        radius: float,
        tol: float = 1e-13,
        max_degree: int | None = None,
        max_calls: int | None = None,
        *,
        inner: float = 0,
        min_degree: int = 0,
    ) -> Expansion:
        """As ``Sphere.approximate``, by default up to degree 1023."""
        return cls._approximate(
            _cap(centre, radius, inner), f, tol, max_degree, max_calls, min_degree
        )
