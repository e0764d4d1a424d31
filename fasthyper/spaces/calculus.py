"""Derivatives, rotations and grids, on plain arrays of coefficients. ``Expansion`` calls these."""

from abc import ABC, abstractmethod
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._types import Floats, Values


class Calculus(ABC):
    """The part of ``Space`` that each kind supplies where it can."""

    def _unsupported(self, what: str, advice: str = "") -> NoReturn:
        raise TypeError(f"{what} is not defined on {self!r}{advice}")

    @abstractmethod
    def evaluate_gradient(self, coefficients: ArrayLike, points: ArrayLike) -> Values:
        """``Expansion.gradient`` on plain arrays.

        Parameters
        ----------
        coefficients : (..., dim) array_like
        points : (..., s) array_like

        Returns
        -------
        ndarray
            The batch axes, the points' axes, then ``s``.
        """

    @abstractmethod
    def evaluate_on_grid(self, coefficients: ArrayLike, *axes: ArrayLike) -> Values:
        """``Expansion.on_grid`` on plain arrays.

        Parameters
        ----------
        coefficients : (..., dim) array_like
        *axes : vectors

        Returns
        -------
        ndarray
            The batch axes, then one for each vector.
        """

    def differentiate(self, coefficients: ArrayLike, axis: int | str) -> tuple[Any, Values]:
        """``Expansion.derivative`` on plain arrays.

        Parameters
        ----------
        coefficients : (..., dim) array_like
        axis : {0, 1, 2, "x", "y", "z"}

        Returns
        -------
        Space, ndarray
            The derivative's space and coefficients.
        """
        self._unsupported("derivative", "; use gradient(points)")

    def laplacian(self, coefficients: ArrayLike) -> Values:
        """``Expansion.laplacian`` on plain arrays.

        Parameters
        ----------
        coefficients : (..., dim) array_like

        Returns
        -------
        (..., dim) ndarray
        """
        self._unsupported("laplacian", "; it is on the sphere and the cube")

    def rotate(self, coefficients: ArrayLike, rotation: Any) -> Values:
        """``Expansion.rotate`` on plain arrays.

        Parameters
        ----------
        coefficients : (..., dim) array_like
        rotation : (3, 3) array_like or scipy.spatial.transform.Rotation

        Returns
        -------
        (..., dim) ndarray
        """
        self._unsupported("rotate", "; it is on the sphere")


def axis_index(axis: Any) -> int:
    if isinstance(axis, str):
        if axis not in ("x", "y", "z"):
            raise ValueError(f"axis must be 0, 1, 2, 'x', 'y' or 'z', got {axis!r}")
        return "xyz".index(axis)
    return _checks.integer(axis, "axis", 2, -3) % 3


def grid_vectors(axes: tuple[ArrayLike, ...], *names: str) -> tuple[list[Floats], tuple[int, ...]]:
    """The vectors, and the grid's shape, in which a single number takes no axis."""
    if len(axes) != len(names):
        raise TypeError(f"on_grid takes the vectors {', '.join(names)} here, got {len(axes)}")
    vectors = [_checks.vector(axis, name) for axis, name in zip(axes, names, strict=True)]
    return vectors, tuple(len(v) for v, axis in zip(vectors, axes, strict=True) if np.ndim(axis))


def quaternion(rotation: Any) -> Floats:
    """Of the nearest rotation to a matrix that is one but for rounding."""
    from scipy.spatial.transform import Rotation

    given = rotation.as_matrix() if hasattr(rotation, "as_matrix") else rotation
    matrix = _checks.finite(given, "rotation")
    if matrix.shape not in ((3, 3), (1, 3, 3)):
        raise ValueError(f"rotation must be one 3 by 3 matrix, got shape {matrix.shape}")
    left, stretches, right = np.linalg.svd(matrix := matrix.reshape(3, 3))
    if np.abs(stretches - 1).max() > 1e-3 or np.linalg.det(matrix) < 0:
        raise ValueError(
            "rotation must be orthogonal with determinant 1, got singular values "
            f"{stretches.round(4).tolist()} and determinant {np.linalg.det(matrix):.4g}"
        )
    return Rotation.from_matrix(left @ right).as_quat()
