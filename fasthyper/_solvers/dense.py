"""The penalised fit of few samples, with every figure exact.

For the weighted rows ``B = sqrt(U) A`` put ``M = B / sqrt(P)``. One QR factorisation, of ``M`` or
its transpose over an identity, gives the fit, its degrees of freedom and the leverages. It loses
half the digits that the normal equations would, which matters as a fit nears interpolation.
"""

import numpy as np

from .._support.types import Floats
from .gram import dots


class Factored:
    def __init__(self, matrix: Floats, penalty: Floats) -> None:
        self._scale = 1 / np.sqrt(penalty + 1e-14 * dots(matrix.T, matrix.T).max())
        self._is_wide = len(matrix) < len(penalty)
        tall = (matrix * self._scale).T if self._is_wide else matrix * self._scale
        q = np.linalg.qr(np.vstack([tall, np.eye(tall.shape[1])]))[0]
        self._top, self._low = top, low = q[: len(tall)], q[len(tall) :]
        #: Each term's degrees of freedom, and 1 less each sample's share in its own fitted value.
        self.freedom = dots(top, top) if self._is_wide else 1 - dots(low, low)
        self.remainders = dots(low, low) if self._is_wide else np.maximum(1 - dots(top, top), 1e-15)

    def squared_freedom(self) -> Floats:
        """The diagonal of ``H^2``, where ``H = M'M (M'M + I)^-1`` has ``freedom`` on its own."""
        if self._is_wide:
            return dots(self._top @ (self._top.T @ self._top), self._top)
        hat = np.eye(len(self._low)) - self._low @ self._low.T
        return dots(hat, hat)

    def fit(self, samples: Floats) -> tuple[Floats, Floats]:
        """The coefficients and the residuals, for rows of weighted samples."""
        top, low = self._top, self._low
        if self._is_wide:
            return samples @ low @ top.T * self._scale, samples @ low @ low.T
        return samples @ top @ low.T * self._scale, samples - samples @ top @ top.T

    def solve(self, right: Floats) -> Floats:
        """``(B'B + P)^-1`` on each row."""
        rows = right * self._scale
        if self._is_wide:
            return (rows - rows @ self._top @ self._top.T) * self._scale
        return rows @ self._low @ self._low.T * self._scale
