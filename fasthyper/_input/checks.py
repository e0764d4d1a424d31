"""Input checks for the public boundary. Whatever passes them is safe to hand to a kernel."""

import math
from numbers import Integral, Number, Real
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._kernels.elementwise import is_moderate
from .._kernels.sphere.directions import are_directions
from .._support.types import AXES, Floats, Values
from ..errors import AccuracyWarning, warn

MAX_SPHERE_DEGREE = 16383
MAX_CUBE_DEGREE, MAX_ROUND_DEGREE = 1023, 4095
#: By the number of dimensions. From four on, it is the limit on nodes that binds.
MAX_BOX_DEGREES = {1: (1 << 22) - 1, 2: 16383, 3: MAX_CUBE_DEGREE, 4: 302, 5: 109, 6: 54}
MAX_NODES = 1 << 30
MAX_MATRIX_ENTRIES = 1 << 31

#: The share of a box's half width by which a point may lie outside. It covers the error of a point
#: that was computed, as by ``approximate``, whose default tolerance leaves up to 3e-12.
_COMPUTED = 1e-11

_FLOAT = np.dtype(np.float64)
_LEAST_SINGLE = float(np.finfo(np.float32).smallest_normal)
_Array = TypeVar("_Array", bound=np.ndarray)


def integer(value: Any, name: str, high: int, low: int = 0) -> int:
    """A whole number from ``low`` to ``high``."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be an integer, got {type(value).__name__} {value!r:.40}")
    if not isinstance(value, Integral) and not float(value).is_integer():
        raise ValueError(f"{name} must be a whole number, got {value}")
    whole = int(value if isinstance(value, Integral) else float(value))
    if whole < low:
        least = f"at least {low}" if low else "non-negative"
        raise ValueError(f"{name} must be {least}, got {value}")
    if whole > high:
        raise ValueError(f"{name} must be at most {high}, the supported limit, got {value}")
    return whole


def refuse(bad: Any, name: str, what: str, expected: str) -> None:
    """Raise if any entry is bad, saying how many are and where the first is."""
    count = int(np.count_nonzero(bad))
    if count:
        place = tuple(int(i) for i in np.unravel_index(np.argmax(bad), np.shape(bad)))
        where = f", the first at index {place[0] if len(place) == 1 else place}" if place else ""
        plural = what.replace("(s)", ("s" if count > 1 else ""))
        raise ValueError(f"{name} has {count} {plural}{where}; expected {expected}")


def _is_masked(value: Any) -> bool:
    """Other libraries, such as astropy, have arrays with a mask that are not NumPy's own."""
    return isinstance(value, np.ndarray) and hasattr(value, "mask")


def _holds_masked(value: Any) -> bool:
    if isinstance(value, list | tuple):
        # Only the first member is followed down, so that long lists stay cheap.
        return bool(value) and (_holds_masked(value[0]) or any(map(_is_masked, value)))
    return _is_masked(value)


def _mask(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_mask(member) for member in value]
    return np.broadcast_to(value.mask if _is_masked(value) else False, np.shape(value))


def unmasked(value: Any) -> tuple[Any, Any]:
    """The data under a masked array, or under a list of them, and the mask: False if none."""
    if not _holds_masked(value):
        return value, False

    def data(item: Any) -> Any:
        if isinstance(item, list | tuple):
            return [data(member) for member in item]
        return np.asarray(getattr(item, "unmasked", item))

    return data(value), np.asarray(_mask(value))


def numbers(
    value: ArrayLike, name: str, allow_complex: bool = False, dtype: np.dtype = _FLOAT
) -> Values:
    """A C-contiguous real or complex array of this precision, which may be ``value`` itself."""
    if type(value) is np.ndarray and value.dtype is dtype:
        flags = value.flags
        if flags.c_contiguous and flags.aligned:
            return value
    try:
        mask = np.asarray(_mask(value)) if _holds_masked(value) else False
        array = np.asarray(mask if np.any(mask) else value)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None
    refuse(mask, name, "masked value(s)", "none")
    if array.dtype == object and all(isinstance(item, Number) for item in array.flat):
        array = array.astype(complex if any(isinstance(z, complex) for z in array.flat) else float)
    if array.dtype.kind not in ("biufc" if allow_complex else "biuf"):
        expected = "numbers" if allow_complex else "real numbers"
        raise TypeError(
            f"{name} must be {expected}, got {type(value).__name__} of dtype {array.dtype}"
        )
    return np.require(in_precision(array, dtype, name), None, ["C", "A", "E"])


def precision(dtype: Any) -> np.dtype:
    try:
        if dtype is None or np.dtype(dtype) in (np.float32, np.float64):
            return np.dtype(np.dtype(dtype).type)
    except TypeError:
        pass
    raise ValueError(f"dtype must be float64 or float32, got {dtype!r}")


def in_precision(array: Values, dtype: np.dtype, name: str, whole: bool = True) -> Values:
    """As real or complex numbers of this precision. Only what would overflow is refused.

    What is too tiny becomes 0, with a warning if that befalls ``whole`` fields.
    """
    target = np.promote_types(dtype, np.complex64) if array.dtype.kind == "c" else dtype
    if array.dtype.itemsize <= target.itemsize or dtype == _FLOAT:
        return array.astype(target, "C", copy=False)
    with np.errstate(over="ignore", under="ignore"):
        narrow = array.astype(target, "C")
    if not is_moderate(narrow):
        lost = np.isinf(narrow) & np.isfinite(array)
        refuse(
            lost, name, "value(s) that would overflow float32", "smaller ones, or a float64 space"
        )
    glance = np.abs(narrow.flat[:: narrow.size // 16 + 1]).max(initial=0)
    if whole and glance < _LEAST_SINGLE and 0 < np.abs(array).max(initial=0) < _LEAST_SINGLE:
        warn(
            f"all of {name} would underflow float32, and lose digits or become 0; use other units, "
            "or a float64 space",
            AccuracyWarning,
        )
    return narrow


def require_finite(array: Values, name: str) -> None:
    refuse(~np.isfinite(array), name, "NaN or infinite value(s)", "finite numbers")


def finite(value: ArrayLike, name: str, allow_complex: bool = False) -> Values:
    """``numbers`` with no NaN or infinity."""
    array = numbers(value, name, allow_complex)
    if not is_moderate(array):
        require_finite(array, name)
    return array


def no_overflow(result: Values, name: str) -> Values:
    """The result of arithmetic on finite input, unless that overflowed."""
    if not is_moderate(result) and not np.isfinite(result).all():
        raise ValueError(f"the result overflows {result.real.dtype}; {name} must be smaller")
    return result


def non_negative(value: ArrayLike, name: str) -> Floats:
    """Real numbers from 0 to infinity, inclusive."""
    array = numbers(value, name)
    if array.ndim == 0 and not array >= 0:
        raise ValueError(f"{name} must be non-negative, got {array}")
    refuse(~(array >= 0), name, "negative or NaN value(s)", "non-negative numbers")
    return array


def scalar(value: ArrayLike, name: str) -> float:
    array = finite(value, name)
    if array.ndim:
        raise ValueError(f"{name} must be one number, got shape {array.shape}")
    return float(array)


def is_uniform_norm(order: Any, name: str) -> bool:
    """Whether this names the uniform norm, and not the L2 norm."""
    if not isinstance(order, Real) or order not in (2, math.inf):
        raise ValueError(f"{name} must be 2 or np.inf, got {order!r:.40}")
    return order == math.inf


def radii(inner: float, radius: float, measure: str, most: float) -> None:
    if not 0 <= inner < radius * (1 - 1e-9):
        raise ValueError(
            f"the region has no {measure}: expected 0 <= inner < radius, got inner={inner:g} and "
            f"radius={radius:g}"
        )
    if not 1e-30 <= radius <= most:
        raise ValueError(f"radius must be from 1e-30 to 1e{math.log10(most):.0f}, got {radius:g}")


def generator(rng: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise type(error)(f"rng must be a seed or a NumPy Generator, got {rng!r:.40}") from None


def vector(value: ArrayLike, name: str) -> Floats:
    """Finite coordinates along one axis. A single number is a vector of one."""
    array = finite(value, name)
    if array.ndim > 1:
        raise ValueError(f"{name} must be a vector of coordinates, not a mesh; got {array.shape}")
    return array.reshape(-1)


def output(out: Any, dtype: Any, shapes: tuple[tuple[int, ...], ...], source: Values) -> None:
    """Refuse an ``out`` that cannot take a result of one of these shapes."""
    if not isinstance(out, np.ndarray) or out.dtype != dtype:
        got = getattr(out, "dtype", type(out).__name__)
        raise TypeError(f"out must be a {np.dtype(dtype)} array, got {got}")
    if out.shape not in shapes:
        raise ValueError(f"out must have shape {shapes[0]}, got {out.shape}")
    if not out.flags.writeable:
        raise ValueError("out must be writable, got a read-only array")
    if np.may_share_memory(out, source):
        raise ValueError("out must not overlap the input")


def points(value: ArrayLike, ambient: int, name: str = "points") -> Floats:
    """Coordinates of shape ``(..., ambient)``, not yet known to be finite."""
    array = numbers(value, name)
    if ambient == 1 and array.shape[-1:] != (1,):
        return array[..., None]
    if array.shape[-1:] != (ambient,):
        raise ValueError(f"{name} must have shape (..., {ambient}), got {array.shape}")
    return array


def directions(value: ArrayLike, name: str = "points") -> Floats:
    """Finite non-zero vectors of shape ``(..., 3)``."""
    array = points(value, 3, name)
    if not are_directions(array.reshape(-1, 3)):
        require_finite(array, name)
        refuse(~array.any(axis=-1), name, "zero vector(s)", "non-zero vectors, for their direction")
    return array


def unit_vectors(value: ArrayLike, name: str = "points") -> Floats:
    array = directions(value, name)
    flat, out = array.reshape(-1, 3), np.empty((array.size // 3, 3))
    for part in (slice(first, first + 65536) for first in range(0, len(flat), 65536)):
        block = np.ldexp(flat[part], -np.frexp(np.abs(flat[part]).max(axis=-1, keepdims=True))[1])
        out[part] = block / np.linalg.norm(block, axis=-1, keepdims=True)
    return out.reshape(array.shape)


def in_box(value: ArrayLike, box: Floats | None = None) -> Floats:
    """Points of a box, by default the cube itself, mapped to ``[-1, 1]^s``."""
    box = np.array([[-1.0, 1.0]] * 3) if box is None else box
    array = finite(points(value, len(box)), "points")
    centre, half = box[:, 0] / 2 + box[:, 1] / 2, box[:, 1] / 2 - box[:, 0] / 2
    mapped = np.empty(array.shape)
    with np.errstate(over="ignore"):
        for axis in range(len(box)):  # Broadcasting over a short last axis is much slower.
            column = np.subtract(array[..., axis], centre[axis], out=mapped[..., axis])
            column /= half[axis]
    if mapped.size and max(mapped.max(), -mapped.min()) > 1:
        single = getattr(value, "dtype", _FLOAT).str[1:] == "f4"
        slack = _COMPUTED + (2.4e-7 if single else 4e-15) * np.abs(box).max(axis=1) / half
        outside = (np.abs(mapped) > 1 + slack).any(axis=-1)
        region = "cube" if len(box) == 3 else "box"
        refuse(
            outside,
            "points",
            f"point(s) outside the {region}",
            f"coordinates within {box.tolist()}",
        )
        np.clip(mapped, -1, 1, out=mapped)
    return mapped


def extent(ends: Floats, name: str) -> None:
    """Refuse a region, given as ``(s, 2)`` ends, in which doubles cannot tell points apart."""
    if np.any(ends[:, 1] / 2 - ends[:, 0] / 2 < 16 * np.spacing(np.abs(ends).max(axis=1))):
        raise ValueError(
            f"{name} is too small for its distance from the origin: it holds only a few floating-"
            "point numbers; subtract its centre from the coordinates"
        )


def coefficients(value: ArrayLike, shape: tuple[int, ...], dtype: np.dtype = _FLOAT) -> Values:
    """Real or complex numbers of shape ``(..., *shape)``, not yet known to be finite."""
    array = numbers(value, "coefficients", True, dtype)
    if array.shape[-len(shape) :] != shape:
        sizes = ", ".join(map(str, shape))
        raise ValueError(f"coefficients must have shape (..., {sizes}), got {array.shape}")
    return array


def alm_degrees(shape: tuple[int, ...], lmax: Any, mmax: Any) -> tuple[int, int]:
    """The highest degree and order of ``alm`` of this shape. Each may be given, or None."""
    size = shape[-1] if shape else 0
    top = None if mmax is None else integer(mmax, "mmax", MAX_SPHERE_DEGREE)
    if lmax is not None:
        n = integer(lmax, "lmax", MAX_SPHERE_DEGREE)
    elif top is None:
        n = (math.isqrt(8 * size + 1) - 3) // 2
    else:
        n = (2 * size // (top + 1) + top - 2) // 2
    top = n if top is None else top
    if not 0 <= top <= n or (top + 1) * (2 * n + 2 - top) != 2 * size:
        given = "lmax; give mmax if it is lower" if mmax is None else top
        raise ValueError(
            f"alm must have (mmax + 1)(2 lmax + 2 - mmax) / 2 entries, got {shape} with "
            + ("" if lmax is None else f"lmax = {lmax} and ")
            + f"mmax = {given}"
        )
    return n, top


def matrix_size(rows: int, columns: int) -> None:
    if rows * columns > MAX_MATRIX_ENTRIES:
        raise ValueError(
            f"a basis matrix of {rows} points by {columns} functions is past the limit of "
            f"{MAX_MATRIX_ENTRIES} entries; use fewer points or a lower degree"
        )


def frozen(array: _Array) -> _Array:
    """Make an array of our own read-only, and hand out a view that cannot be made writable."""
    if isinstance(base := array.base, np.ndarray):
        base.setflags(write=False)
    array.setflags(write=False)
    return array.view()


def axis(given: Any, count: int) -> int:
    if not isinstance(given, str):
        return integer(given, "axis", count - 1, -count) % count
    if given not in AXES[:count]:
        *others, last = map(repr, (*range(count), *AXES[:count]))
        raise ValueError(f"axis must be {', '.join(others)} or {last}, got {given!r}")
    return AXES.index(given)
