"""The computed bases of regions."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from .._input import checks
from .._kernels.elementwise import last_nonzero
from .._kernels.region import lanczos
from .._kernels.region.dense import row_blocks
from .._support.cached import cached
from .._support.types import Floats, Function, Ints, State, Values
from ..bounds import Bounds
from ..rules.domain import Domain
from ..rules.rule import Rule
from .base import Basis


@dataclass(frozen=True, eq=False)
class Functions:
    """``source(points) @ mix``, where the source is a Lanczos basis or the user's function."""

    domain: Domain | None
    source: lanczos.Basis | Function
    mix: Floats | None
    offsets: Ints
    volume: float
    #: The estimated spectral norm of the Gram matrix minus the identity.
    error: float = 0.0
    #: Whether the region is unknown, but its nodes lay on the unit sphere.
    directions: bool = False

    @property
    def is_spherical(self) -> bool:
        return self.directions or (self.domain is not None and self.domain.spherical)

    def __call__(self, points: Floats, degree: int) -> Floats:
        dim = self.offsets[degree + 1]
        if not isinstance(self.source, lanczos.Basis):
            return user_matrix(self.source, points) @ np.asarray(self.mix)[:, :dim]
        coordinates = self.domain.coordinates(points) if self.domain else points
        if self.mix is None:
            return self.source(coordinates, degree)
        with np.errstate(over="ignore", invalid="ignore"):
            return self.source(coordinates) @ self.mix[:, :dim]

    def gradient(self, coefficients: Floats, points: Floats, degree: int) -> Floats:
        """``(fields, M, s)``."""
        if not isinstance(self.source, lanczos.Basis):
            raise ValueError(
                "there is no gradient: basis holds functions that are not known to be polynomials"
            )
        domain, (count, s) = self.domain, points.shape
        directions = np.eye(s)[:, None] + np.zeros((count, 1))
        if self.is_spherical:
            directions = directions - points.T[:, :, None] * points
        if domain is not None:
            points, directions = domain.coordinates(points), directions @ domain.slopes()
        if self.mix is not None:
            coefficients = coefficients @ self.mix[:, : coefficients.shape[1]].T
        slopes = self.source.jets(points, directions, degree if self.mix is None else None)[1:]
        return np.ascontiguousarray((slopes @ coefficients.T).T)

    def state(self) -> State:
        state: State = {"offsets": self.offsets, "volume": self.volume, "error": self.error}
        if self.domain is not None:
            state |= self.domain.state()
        else:
            state["directions"] = self.directions
        if self.mix is not None:
            state["mix"] = self.mix
        if not isinstance(self.source, lanczos.Basis):
            return state | {"function": self.source}
        if self.source.far is not None:
            state["far"] = np.concatenate([far.ravel() for far in self.source.far])
            state["spherical"] = self.source.spherical
        return state | {
            "centre": self.source.centre,
            "whitening": self.source.whitening,
            "constant": self.source.constant,
            "sizes": self.source.sizes,
            "steps": np.concatenate([np.zeros(0), *(step.ravel() for step in self.source.steps)]),
        }

    @staticmethod
    def restore(state: State) -> Functions:
        def array(name: str) -> Floats:
            return checks.finite(state[name], name).copy()

        source: Any = state.get("function")
        if not callable(source):
            whitening, sizes, flat = array("whitening"), [0, *state["sizes"]], array("steps")
            widths = (whitening.shape[1] + 1) * np.array(sizes[1:-1], int) + np.array(
                sizes[:-2], int
            )
            parts = np.split(flat, np.cumsum(widths * np.array(sizes[2:], int)))[:-1]
            steps = [part.reshape(-1, width) for part, width in zip(parts, widths, strict=True)]
            source = lanczos.Basis(array("centre"), whitening, float(array("constant")), steps)
            if "far" in state or "spherical" in state:
                known = np.cumsum(source.sizes)[1:]
                parts = np.split(array("far"), np.cumsum(known * source.sizes[1:])[:-1])
                far = [p.reshape(len(s), k) for p, s, k in zip(parts, steps, known, strict=True)]
                source = replace(source, far=far, spherical=bool(state["spherical"]))
        mix = array("mix") if "mix" in state else None
        offsets = np.array(state["offsets"], np.int64)
        if isinstance(source, lanczos.Basis):
            ends = np.cumsum([0, *source.sizes])
            sound = (
                np.array_equal(offsets, ends)
                if mix is None
                else mix.shape == (ends[-1], offsets[-1])
            )
            if (
                not sound
                or np.diff(offsets).min() < 0
                or source.centre.shape != whitening.shape[:1]
            ):
                raise ValueError("the arrays of the basis do not fit together")
        return Functions(
            Domain.restore(state),
            source,
            mix,
            offsets,
            float(array("volume")),
            float(array("error")),
            bool(state.get("directions", False)),
        )

    def matches(self, other: Functions) -> bool:
        """Whether one of the two starts with the other, to their accuracy."""
        if self is other:
            return True
        if not isinstance(self.source, lanczos.Basis) or not isinstance(
            other.source, lanczos.Basis
        ):
            return self.source is other.source and np.array_equal(
                np.asarray(self.mix), np.asarray(other.mix)
            )
        if self.source.whitening.shape != other.source.whitening.shape:
            return False
        if self.domain is not None:
            points = self.domain.rule(4).nodes
            # Constants agree on any two regions of one volume, so the regions are compared too.
            if other.domain is not None and not _is_same_region(self.domain, other.domain):
                return False
        else:
            spread = np.random.default_rng(0).uniform(
                -0.3, 0.3, (20, self.source.whitening.shape[1])
            )
            points = self.source.centre + spread @ np.linalg.pinv(self.source.whitening)
            points = checks.unit_vectors(points) if self.directions else points
        degree = min(len(self.offsets), len(other.offsets)) - 2
        mine, theirs = self(points, degree), other(points, degree)
        tolerance = 1e-10 + 100 * (self.error + other.error)
        return (
            mine.shape == theirs.shape
            and np.abs(mine - theirs).max() <= tolerance * np.abs(mine).max()
        )


def _is_same_region(first: Domain, second: Domain) -> bool:
    """By the centre and the spread, which do not depend on how a region was described."""
    moments = []
    for rule in first.rule(2), second.rule(2):
        centre = np.average(rule.nodes, 0, rule.weights)
        spread = np.average(np.square(rule.nodes - centre), 0, rule.weights)
        moments.append(np.append(centre, np.sqrt(spread)))
    return np.allclose(
        moments[0], moments[1], rtol=1e-12, atol=1e-7 * moments[0][first.ambient :].max()
    )


def user_matrix(function: Function, points: Floats) -> Floats:
    matrix = checks.finite(function(checks.frozen(points.copy())), "the result of basis")
    if matrix.ndim != 2 or len(matrix) != len(points) or not matrix.shape[1]:
        raise ValueError(
            f"basis must return shape ({len(points)}, dim) for as many points, got {matrix.shape}"
        )
    return matrix


class Computed(Basis):
    """Some functions up to a degree. ``measure`` is the rule that they were built on."""

    has_any_degree = has_quick_bounds = False

    def __init__(self, degree: int, functions: Functions, measure: Rule) -> None:
        if not functions.offsets[degree + 1]:
            raise ValueError(f"the basis has no function of degree {degree} or lower")
        self.functions, self._measure = functions, measure
        self.domain, self.ambient, self.error = functions.domain, measure.ambient, functions.error
        self.is_polynomial = self.has_gradient = isinstance(functions.source, lanczos.Basis)
        super().__init__(functions.offsets[: degree + 2], functions.volume)

    def at_degree(self, degree: int) -> Self:
        return type(self)(degree, self.functions, self._measure)

    @property
    def constant(self) -> float | None:
        return super().constant if self.functions.mix is None else None

    @property
    def is_spherical(self) -> bool:
        return self.functions.is_spherical

    def matches(self, other: Basis) -> bool:
        return isinstance(other, Computed) and self.functions.matches(other.functions)

    def state(self) -> State:
        state = {"basis": self.functions.state()}
        if not isinstance(self.functions.source, lanczos.Basis):  # Only a pickle can hold these.
            state["measure"] = self._measure.state()
        return state

    def matrix(self, points: Floats) -> Floats:
        matrix = self.functions(points, self.degree)
        if not np.abs(matrix).max(initial=0) < 1e140:
            raise ValueError("points lie so far outside the region that the basis overflows")
        return matrix

    def evaluate(self, coefficients: Floats, points: Floats) -> Floats:
        """With only the degrees that are needed."""
        own = self.at_degree(int(self.degrees[last_nonzero(coefficients)]))
        return Basis.evaluate(own, coefficients[:, : own.dim], points)

    def gradient(self, coefficients: Floats, points: Floats) -> Floats:
        parts = row_blocks(len(points), 4 * self.dim)
        blocks = [self.functions.gradient(coefficients, points[p], self.degree) for p in parts]
        result = np.concatenate(blocks, axis=1).swapaxes(1, 2).copy()
        return checks.no_overflow(result, "the points and the coefficients")

    def integral(self, coefficients: Values) -> Values:
        if (mix := self.functions.mix) is None:
            return super().integral(coefficients)
        if isinstance(self.functions.source, lanczos.Basis):  # Whose first function is constant.
            return coefficients @ mix[0, : self.dim] * math.sqrt(self.volume)
        rule, needed = self._measure, 2 * self.degree + 2
        if self.domain is not None and (rule.exactness or 0) < needed:
            rule = self.domain.rule(needed)
        points, parts = self.points(rule.nodes), row_blocks(len(rule), self.dim)
        return coefficients @ np.sum([rule.weights[p] @ self.matrix(points[p]) for p in parts], 0)

    @cached
    def bounds(self) -> Bounds:
        if self.domain is None:
            largest = self.christoffel(self._measure.nodes).max()
            return Bounds(math.sqrt(largest), math.inf, self.volume)
        found = self._searched_bounds()
        return found if self.is_polynomial else replace(found, c_n_upper=math.inf)
