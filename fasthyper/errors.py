"""The warnings that fasthyper gives."""

import os
import sys
import warnings

#: What every refusal of a plain least-squares fit ends with.
ADVICE = "lower the degree, or give smoothing='auto'"
#: A polynomial that the nodes see with less than this share of its energy is such a refusal.
INVISIBLE = 1e-11


class ExactnessWarning(UserWarning):
    """The rule is not exact to twice the degree, so a fit does not reproduce polynomials."""


class AccuracyWarning(UserWarning):
    """A computed basis or a least-squares fit has lost accuracy."""


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the first caller outside this package."""
    package = os.path.dirname(__file__) + os.sep
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
