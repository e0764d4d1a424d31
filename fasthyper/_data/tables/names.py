"""The titles in a header: their units, and the roles that the vocabulary gives them."""

import math
import re

from ..describe import vocabulary
from ..describe.vocabulary import DEGREES, RADIANS, words

COORDINATES = "x", "y", "z", "lat", "lon"
AXIS_OF = {"lat": "latitude", "lon": "longitude"}
#: The parts that only a table has.
_ALIASES = {
    "value": "value values val f",
    "weight": "weight weights w wt",
    "sigma": " ".join(["sigma σ", *vocabulary.UNCERTAINTIES]),  # noqa: RUF001
    # Angles whose unit and zero differ from one author to the next. They are never guessed.
    "angle": "theta phi colat colatitude θ φ",
    # Numbers that name a row or its time, and are not measured.
    "label": "id ids index idx row no nr num number station site name time date year month day",
    **{axis: " ".join(vocabulary.AXIS_NAMES[role]) for axis, role in AXIS_OF.items()},
    **{axis: axis for axis in "xyz"},
}
_ROLES = {alias: role for role, aliases in _ALIASES.items() for alias in aliases.split()}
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
#: What stands in brackets as a unit does, but is a height, a range or a remark.
_REMARK = re.compile(r"\d+ ?(m|hpa|mb|-.*)$|(from|to|towards?|true|mean|avg|average|raw)\b", re.I)
#: Words that suggest coordinates, in a line that is otherwise not understood.
PLACES = re.compile(
    r"(?<![a-z])([a-z]?(lat|lon)(g|gitude|itude)?s?|theta|phi|easting|northing)(?![a-z])", re.I
)


def plain(name: str) -> str:
    """A name without its case, quotes and unit."""
    name = UNITS.sub("", name).strip("\"' \t°").casefold()
    return re.sub(r"[ _]deg(rees)?$", "", name)


def parted(title: str) -> tuple[str, str]:
    """The name and the unit in ``sw_dir (W/m2)``. A unit that is not stated is empty."""
    texts = [found[1:-1].strip() for found in UNITS.findall(title)]
    units = [text for text in texts if not _REMARK.match(text)]
    return UNITS.sub("", title).strip("\"' \t"), units[-1] if units else ""


def role(name: str) -> str | None:
    """``Long.``, ``lon (deg W)`` and ``decimalLatitude`` are coordinates; ``lat_error`` is not."""
    own = words(UNITS.sub("", name))
    for axis, full in AXIS_OF.items():
        rest = [w for w in own if w not in DEGREES.union(RADIANS, *vocabulary.SIDES[full])]
        if _ROLES.get(plain(name)) == axis or (len(rest) == 1 and _ROLES.get(rest[0]) == axis):
            return "angle" if RADIANS & set(words(name)) else axis
    if plain(name) in _ROLES:
        return _ROLES[plain(name)]
    roles = [_ROLES.get(word) for word in own]
    if len(own) > 1 and "sigma" in roles and not {"lat", "lon", "x", "y", "z"} & set(roles):
        return "sigma"
    return "label" if len(own) > 1 and own[-1] in ("id", "no", "number") else None


def is_reversed(name: str, axis: str) -> bool:
    """Whether a coordinate counts southward or westward. ``(E/W)`` does not say so."""
    (ahead, behind), own = vocabulary.SIDES[AXIS_OF[axis]], set(words(name))
    return bool(own & behind and not own & ahead) and not re.search(
        r"neg|minus|[-<]\s*[0sw)]", name, re.I
    )


def has_a_unit(name: str) -> bool:
    return name in ANGLES or bool(DEGREES & set(words(name)))
