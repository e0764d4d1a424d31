"""The two bases and the thresholds at one point, with no tables and no scratch memory."""

import math

from .._support.types import Floats
from .runtime import public
from .transform import HUGE, LIMIT

_CONSTANT = 0.28209479177387814  # 1 / sqrt(4 pi)
_ROOT2 = math.sqrt(2.0)


@public
def _check(degree: int, dim: float, out: Floats) -> None:
    if not (degree >= 0 and degree % 1 == 0 and len(out) >= dim):
        out[:] = math.nan
        raise ValueError("degree must be a non-negative integer, and out must hold the whole basis")
    out[0] = 0.5
    if out[0] != 0.5:
        raise TypeError("out must be an array of floats")


@public
def spherical_harmonics(degree: int, x: float, y: float, z: float, out: Floats) -> None:
    """Write the harmonics at the direction of ``(x, y, z)`` to ``out[:(degree + 1)**2]``.

    Each order climbs through the degrees by ``P(l, m) = A (z P(l-1, m) - P(l-2, m) / A')``, where
    ``A = sqrt((4 l^2 - 1) / (l^2 - m^2))`` and ``A'`` is the one before. A value that would
    underflow is kept times ``HUGE**depth``.

    Parameters
    ----------
    degree : int
    x, y, z : float
        Not all zero.
    out : float64 vector
    """
    _check(degree, (degree + 1.0) * (degree + 1.0), out)
    size = max(abs(1.0 * x), abs(1.0 * y), abs(1.0 * z))
    if not (size > 0.0 and 0.0 * x + 0.0 * y + 0.0 * z == 0.0):
        out[:] = math.nan
        raise ValueError("the point must be finite and not zero")
    u, v, w = x / size, y / size, z / size
    across = math.hypot(u, v)
    length = math.hypot(across, w)
    sine, w = across / length, w / length
    cos1, sin1 = (u / across, v / across) if sine > 1e-140 else (1.0, 0.0)
    sectoral, sectoral_depth, cos, sin = _CONSTANT, 0, 1.0, 0.0
    for m in range(degree + 1):
        if m:
            sectoral *= sine * math.sqrt((2 * m + 1) / (2 * m if m > 1 else 1))
            cos, sin = cos * cos1 - sin * sin1, sin * cos1 + cos * sin1
            if sectoral < 1.0 / LIMIT:
                sectoral, sectoral_depth = sectoral * HUGE, sectoral_depth + 1
        before, p, depth, last = 0.0, sectoral, sectoral_depth, 0.0
        for l in range(m, degree + 1):
            value = p if depth == 0 else p / HUGE if depth == 1 else 0.0
            out[l * l + l - m] = value * sin  # Order 0 has no sine: its cosine overwrites this.
            out[l * l + l + m] = value * cos
            e = math.sqrt((l + 1.0 - m) * (l + 1.0 + m) / ((2.0 * l + 1.0) * (2.0 * l + 3.0)))
            before, p, last = p, (w * p - last * before) * (1.0 / e), e
            if abs(p) > LIMIT:
                before, p, depth = before / HUGE, p / HUGE, depth - 1


@public
def spherical_harmonics_gradient(degree: int, x: float, y: float, z: float, out: Floats) -> None:
    """Write the harmonics' tangential gradients to ``out[:3, :(degree + 1)**2]``.

    Parameters
    ----------
    degree : int
    x, y, z : float
        Any vector that is not zero.
    out : (3, dim) float array
        A row for each Cartesian component.
    """
    if len(out) < 3:
        out[:] = math.nan
        raise ValueError("out must have a row for each of the three components")
    out[:2] = math.nan  # For the case that the next call refuses.
    values = out[2]  # From the top degree down, each is replaced when it is no longer needed.
    spherical_harmonics(degree, x, y, z, values)
    for l in range(degree, -1, -1):
        u, v, w = values[3 if l else 0], values[1 if l else 0], values[2 if l else 0]
        radial, norm = l / (math.sqrt(3.0) * _CONSTANT), math.sqrt((2 * l + 1) / abs(2 * l - 1))
        here, last = l * (l + 1), l * (l - 1)
        for m in range(-l, l + 1):  # The formulas are in ``sphere.gradient``.
            k, side = abs(m), -1 if m < 0 else 1
            along_x = along_y = along_z = 0.0
            if k > 0:
                a = 0.5 * norm * math.sqrt((l + k) * (l + k - 1) * (2 if k == 1 else 1))
                along_x += a * values[last + side * (k - 1)] if m != -1 else 0.0
                along_y -= side * a * values[last - side * (k - 1)] if m != 1 else 0.0
            if k < l - 1:
                b = 0.5 * norm * math.sqrt((l - k) * (l - k - 1) * (1 if k else 2))
                along_x -= b * values[last + side * (k + 1)]
                along_y -= side * b * values[last - side * (k + 1)]
            if k < l:
                along_z = norm * math.sqrt(l * l - k * k) * values[last + m]
            own = radial * values[here + m]
            out[0, here + m], out[1, here + m] = along_x - u * own, along_y - v * own
            values[here + m] = along_z - w * own


@public
def chebyshev_basis(degree: int, x: float, y: float, z: float, out: Floats) -> None:
    """Write the Chebyshev products at a point of ``[-1, 1]^3`` to the start of ``out``.

    ``out`` needs ``(degree + 1)(degree + 2)(degree + 3) / 6`` values. A product of degree ``d``
    is ``2 t`` times one of degree ``d - 1``, less one of degree ``d - 2``, along its first axis
    that is not constant. The two earlier degrees are already in ``out``.

    Parameters
    ----------
    degree : int
    x, y, z : float
    out : float64 vector
    """
    _check(degree, (degree + 1.0) * (degree + 2.0) * (degree + 3.0) / 6.0, out)
    if not (abs(x) <= 1 + 4e-15 and abs(y) <= 1 + 4e-15 and abs(z) <= 1 + 4e-15):
        out[:] = math.nan
        raise ValueError("the point must lie in [-1, 1]^3")
    out[0] = 1.0
    two_back = one_back = 0
    here = 1
    for d in range(1, degree + 1):
        place = 0
        for r in range(d + 1):
            for k in range(r + 1):
                if r < d:
                    t, index, first, second = 1.0 * x, d - r, place, place
                elif k < d:
                    t, index, first, second = 1.0 * y, d - k, place - d, place - 2 * d + 1
                else:
                    t, index, first, second = 1.0 * z, d, place - d - 1, place - 2 * d - 1
                value = t * out[one_back + first]
                if index == 1:
                    out[here + place] = _ROOT2 * value
                else:
                    scale = _ROOT2 if index == 2 else 1.0
                    out[here + place] = 2.0 * value - scale * out[two_back + second]
                place += 1
        two_back, one_back, here = one_back, here, here + place


@public
def hard(value: complex, lam: float) -> complex:
    """``value`` if its modulus is strictly above ``lam``, else 0. A NaN stays one.

    Parameters
    ----------
    value : float or complex
    lam : float

    Returns
    -------
    float or complex
    """
    if not lam >= 0:
        raise ValueError("lam must be non-negative")
    return value - value if abs(value) <= lam else value


@public
def lasso(value: complex, lam: float) -> complex:
    """``value`` moved ``lam`` towards 0, and no further. A NaN stays one.

    Parameters
    ----------
    value : float or complex
    lam : float

    Returns
    -------
    float or complex
    """
    if not lam >= 0:
        raise ValueError("lam must be non-negative")
    return value - value if abs(value) <= lam else value - lam * (value / abs(value))
