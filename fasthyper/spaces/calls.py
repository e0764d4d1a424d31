"""Calling a user's function: once at each point, and past the points where it is 0/0."""

import numpy as np

from .._input import checks, units
from .._support.types import Floats, Function, Values
from . import arrays
from .base import Space

#: The most steps of conjugate gradients for the values at nodes that have none.
_FILL_STEPS = 200


class Remembered:
    """A function that is never called twice at a point."""

    def __init__(self, function: Function) -> None:
        self._function, self.calls = function, 0
        #: For each call: its points' hashes in order, and the points and values in that order.
        self._known: list[tuple[np.ndarray, Floats, Values]] = []

    def __call__(self, points: Floats) -> Values:
        bits, keys = (points + 0.0).view(np.uint64), np.zeros(len(points), np.uint64)
        for column in bits.T:
            keys = (keys ^ column ^ (column >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
        order, fresh, old = np.argsort(keys), np.ones(len(points), bool), []
        keys = keys[order]
        for their_keys, their_points, values in self._known:
            places = np.searchsorted(keys, their_keys).clip(max=len(keys) - 1)
            theirs = np.flatnonzero(keys[places] == their_keys)
            theirs = theirs[(points[order[places[theirs]]] == their_points[theirs]).all(axis=1)]
            fresh[order[places[theirs]]] = False
            old.append((order[places[theirs]], values[..., theirs]))
        if fresh.any():
            self.calls += int(fresh.sum())
            with np.errstate(invalid="ignore", divide="ignore"):  # The caller looks at the values.
                values = arrays.of_function(self._function, [checks.frozen(points[fresh])])
            old.append((fresh, values))
        out = np.empty((*old[-1][1].shape[:-1], len(points)), np.result_type(*(v for _, v in old)))
        for where, values in old:
            out[..., where] = values
        if fresh.any():
            new = order[fresh[order]]
            self._known.append((keys[fresh[order]], points[new], out[..., new]))
        return out

    def spread(self, most: int) -> tuple[Floats, Values]:
        """The points so far and their values, but of any one call at most so many."""
        steps = [slice(None, None, len(points) // most + 1) for _, points, _ in self._known]
        pairs = [
            (x[step], y[..., step]) for (_, x, y), step in zip(self._known, steps, strict=True)
        ]
        return np.concatenate([x for x, _ in pairs]), np.concatenate([y for _, y in pairs], axis=-1)


def filled(space: Space, samples: Values, degree: int) -> Values:
    """The samples, with the values of a fit up to a lower degree where they are not finite.

    Those values ``z`` solve ``z = P (samples + z)`` at their nodes, for the projection ``P`` onto
    that degree. At a removable singularity they tend to the limit as the fit converges.
    """
    from scipy.sparse.linalg import LinearOperator, cg

    if np.iscomplexobj(samples):
        gaps = np.where(np.isfinite(samples), 0, np.nan)
        real, imag = filled(space, np.array([samples.real, samples.imag]) + gaps, degree)
        return real + 1j * imag
    flat, lower, roots = (
        samples.reshape(-1, len(space.rule)),
        space.degrees <= degree,
        space.weights**0.5,
    )
    rows, unit = units.scaled(np.where(np.isfinite(flat), flat, 0))
    for row, gaps in zip(rows, ~np.isfinite(flat), strict=True):

        def projected(values: Floats, gaps: Values = gaps) -> Floats:
            """Times the roots of the weights, in which the system is symmetric."""
            return (roots * space.synthesize(space.analyze(values) * lower))[gaps]

        def rest(z: Floats, gaps: Values = gaps) -> Floats:
            values = np.zeros(len(gaps))
            values[gaps] = z / roots[gaps]
            return z - projected(values, gaps)

        if count := np.count_nonzero(gaps):
            system = LinearOperator((count, count), rest, dtype=float)
            row[gaps] = cg(system, projected(row), rtol=1e-15, maxiter=_FILL_STEPS)[0] / roots[gaps]
    return (rows * unit).reshape(samples.shape)
