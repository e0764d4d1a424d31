"""What the names in a header stand for."""

import math
import re

COORDINATES = "x", "y", "z", "lat", "lon"
_ALIASES = {
    "lat": "lat lats latitude latitudes",
    "lon": "lon lons long lng longitude longitudes",
    "value": "value values val f",
    "weight": "weight weights w wt",
    "sigma": "sigma σ err error errors std stdev stddev sd stderr unc uncertainty",  # noqa: RUF001
    # Angles whose unit and zero differ from one author to the next. They are never guessed.
    "angle": "theta phi colat colatitude θ φ",
    # Numbers that name a row or its time, and are not measured.
    "label": "id ids index idx row no nr num number station site name time date year month day",
}
_ROLES = {alias: role for role, aliases in _ALIASES.items() for alias in aliases.split()}
_ROLES |= {axis: axis for axis in "xyz"}
#: Other angles, which only ``--columns`` can name: the role, then degrees at 0 and for each unit.
ANGLES = {
    "colat": ("lat", 90, -1),
    "colat_rad": ("lat", 90, -math.degrees(1)),
    "lat_rad": ("lat", 0, math.degrees(1)),
    "lon_rad": ("lon", 0, math.degrees(1)),
}
#: Latitude and longitude on the sky. Beside any others, "dec" may be a month.
SKIES = ("dec", "ra"), ("glat", "glon"), ("elat", "elon"), ("dej2000", "raj2000")
UNITS = re.compile(r"\s*(\([^)]*\)|\[[^]]*\])")
_DEGREES = {"deg", "degs", "degree", "degrees", "°", "dd", "dec", "decimal"}
_SIDES = {"lat": ({"n", "north"}, {"s", "south"}), "lon": ({"e", "east"}, {"w", "west"})}
_RADIANS = {"rad", "rads", "radian", "radians"}
#: Words that suggest coordinates, in a line that is otherwise not understood.
PLACES = re.compile(
    r"(?<![a-z])([a-z]?(lat|lon)(g|gitude|itude)?s?|theta|phi|easting|northing)(?![a-z])", re.I
)


def plain(name: str) -> str:
    """A name without its case, quotes and unit."""
    name = UNITS.sub("", name).strip("\"' \t°").casefold()
    return re.sub(r"[ _]deg(rees)?$", "", name)


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()
    return re.findall(r"[^\W_]+|°", re.sub(r"(deg|degrees)([nsew])\b", r"\1 \2", spaced))


def role(name: str) -> str | None:
    """``Long.``, ``lon (deg W)`` and ``decimalLatitude`` are coordinates; ``lat_error`` is not."""
    words, own = _words(name), _words(UNITS.sub("", name))
    for axis, (ahead, behind) in _SIDES.items():
        rest = [word for word in own if word not in _DEGREES | ahead | behind | _RADIANS]
        if _ROLES.get(plain(name)) == axis or (len(rest) == 1 and _ROLES.get(rest[0]) == axis):
            return "angle" if _RADIANS & set(words) else axis
    if plain(name) in _ROLES:
        return _ROLES[plain(name)]
    roles = [_ROLES.get(word) for word in own]
    if len(own) > 1 and "sigma" in roles and not {"lat", "lon", "x", "y", "z"} & set(roles):
        return "sigma"
    return "label" if len(own) > 1 and own[-1] in ("id", "no", "number") else None


def is_reversed(name: str, axis: str) -> bool:
    """Whether a coordinate counts southward or westward. ``(E/W)`` does not say so."""
    (ahead, behind), words = _SIDES[axis], set(_words(name))
    return bool(words & behind and not words & ahead) and not re.search(
        r"neg|minus|[-<]\s*[0sw)]", name, re.I
    )


def has_a_unit(name: str) -> bool:
    return name in ANGLES or bool(_DEGREES & set(_words(name)))
