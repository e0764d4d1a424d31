"""What names, units and standard names stand for, in a table's header as in a file's attributes.

Words match whole. A stated unit or standard name outranks any guess from a name.
"""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

AXIS_NAMES = {
    "latitude": {"lat", "lats", "latitude", "latitudes"},
    "longitude": {"lon", "lons", "long", "lng", "longitude", "longitudes"},
}
#: The words for the way in which each counts, and for the opposite way.
SIDES = {
    "latitude": ({"n", "north"}, {"s", "south"}),
    "longitude": ({"e", "east"}, {"w", "west"}),
}
DEGREES = {"deg", "degs", "degree", "degrees", "°", "dd", "dec", "decimal"}
LENGTH = re.compile("k?m|(kilo)?met(er|re)s?", re.I)
RADIANS = {"rad", "rads", "radian", "radians"}
UNCERTAINTIES = {"err", "error", "errors", "stderr", "std", "stdev", "stddev", "sd", "unc"}
UNCERTAINTIES |= {"uncert", "uncertainty"}
_AXIS_UNITS = {
    "latitude": "degrees?(n(orth)?|lat(itude)?)",
    "longitude": "degrees?(e(ast)?|w(est)?|lon(gitude)?)",
}
#: What models put before and after the name of an axis.
_IN_A_MODEL = r"(nav_|x|t|u|c|geo)?(?:{})(_[a-z]{{1,4}}|cell|vertex|edge)?"
#: What may differ among the samples, by its whole name. A height follows the ground, and a step
#: may as well describe a station, so neither is by itself a reason to part the samples.
CALENDAR = "year", "month", "day", "date", "hour", "minute", "second"
_VARYING = {
    "time": r"(valid_?|obs_?)?(date_?)?time(s|_?stamp|_counter)?|dates?|juld",
    "level": r"depths?|pres(sure)?|(\w+_)?pressure|p?lev(el)?s?",
    "height": r"z|alt(itude)?|height\w*|elev(ation)?",
    "step": r"year|month|day|hour|epoch|member|realization",
}
#: What is no field: by its standard name, its units, the words of its name, and its long name.
_NO_FIELD = {
    "a mask": (
        r"_mask$", "", r"(land|sea|ocean|ice|lake|land_?sea|[tuvf]|k)?mask\w*|lsm", r"mask$",
    ),
    "a flag": (
        r"_flag$| status_flag", "", r"flags?|qc|qa|quality|status",
        r"\bflags?$|\bquality (level|indicator)",
    ),
    "a class": (
        r"^region$|_(type|class|classification|category|lccs|index_number)$",
        r"code.?table.*|categor.*|class.*|ids?|codes?",
        r"class(es|ification)?|category|type|code|id|index",
        r"\b(types?|class(es|ification)?|categor(y|ies)|codes?)$|^(type|class) of",
    ),
    "a count": (
        r"number_of_obs", r"counts?|obs(ervations)?", r"counts?|n(um)?_?(obs|samples)",
        r"^(number|count) of|\bcounts?$",
    ),
    "an uncertainty": (r"standard_error|detection_minimum|uncertainty", "", "", ""),
    "a time": (r"(^|_)time$", "", "", r"^(day|month|year|time) of"),
    "a cell measure": (r"^cell_(area|thickness)$", "", "", ""),
}  # fmt: skip
_NO_UNITS = "", "1", "-", "~", "none", "unitless", "dimensionless", "(0 - 1)", "n/a"
#: One word of a physical unit, with any prefix and plural.
_PHYSICAL = re.compile(
    r"([yzafpnuµμmcdhkgt]|da|(nan|micr|hect|kil)o|(mill|cent|dec)i|(meg|gig)a)?"
    r"([mgskanjwvltchfd]|pa|hz|sr|sv|gy|bq|ev|ohm|mol|mole|bar|b|atm|torr|mmhg|inhg|psi|dyne?|erg"
    r"|cal|met(er|re)|gram|second|sec|min|minute|hr|hour|day|week|month|yr|year|lit(er|re)|tonne"
    r"|ton|kelvin|celsius|centigrade|fahrenheit|deg\w*|rad|radian|arcsec|arcmin|pascal|watt|joule"
    r"|newton|volt|tesla|gauss|gal|jy|mag|lux|einstein|langley|knot|kn|kt|mph|kph|ft|foot|feet|in"
    r"|inch|inche|mi|mile|fathom|gpm|gpdm|percent|pct|permil|fraction|tenth|okta|octa|pp[mbt]v?"
    r"|psu|pss|du|dobson|db[zm]?|pvu|tecu|ntu|ph|molec|molecule|people|person)s?"
)
_ANGULAR = re.compile(r"(deg(ree)?s?|°)($|[ _]?(t\b|true|clockwise|cw|from|\())|rad(ian)?s?$")
_DIRECTION = re.compile(r"(w|wind|wave|swell|mw|curr?|current|d)?dir(n|ections?)?\d*")
_ROUND = re.compile(r"(azimuth|bearing|heading|orientation|course|phase|aspect)\d*")
#: Beside these, a direction's word stands for a width, or for direct sunlight.
_NOT_ROUND = {"spread", "spreading", "width", "sw", "lw", "flux", "radiation", "irradiance", "beam"}
_NOT_ROUND |= {"alb", "albedo"}


def words(text: str) -> list[str]:
    """The words of a name in lower case: two for ``windDir``, and for ``degN``."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold()
    return re.findall(r"[^\W_]+|°", re.sub(r"(deg|degrees)([nsew])\b", r"\1 \2", spaced))


class Label(NamedTuple):
    """What a variable says of itself, in lower case. What it does not state is empty."""

    #: With an underscore between its parts, and as words.
    name: str
    words: list[str]
    long_name: str
    standard: str
    units: str

    @staticmethod
    def of(name: Any, attrs: Mapping[str, Any]) -> "Label":
        own = str(name).rpartition("/")[2]
        keys = "long_name", "standard_name", "units"
        long_name, standard, units = (str(attrs.get(key, "")).strip().lower() for key in keys)
        standard = "" if standard == "unknown" else standard
        joined = re.sub(r"\W+", "_", own.lower()).strip("_")
        return Label(joined, words(own), long_name, standard, "" if units in _NO_UNITS else units)

    @property
    def is_quantity(self) -> bool:
        return bool(self.standard or self.units)

    @property
    def has_physical_units(self) -> bool:
        parts = re.findall(r"[^\W\d_]+", self.units)
        is_bare = bool(self.units) and not parts  # A scale, such as 1e-3, or a sign, such as %.
        return is_bare or parts == ["e"] or any(map(_PHYSICAL.fullmatch, parts))


def evidence(role: str, name: Any, attrs: Mapping[str, Any]) -> int:
    """How surely this is a "latitude" or a "longitude": 3 by the CF conventions, 2 by the usual
    name, 1 by a model's own, else 0."""
    label = Label.of(name, attrs)
    units, names = re.sub("[_ ]", "", label.units), "|".join(AXIS_NAMES[role])
    if label.standard in (role, f"grid_{role}") or re.fullmatch(_AXIS_UNITS[role], units):
        return 3
    is_about_it = {"bnd", "bnds", "bounds", *UNCERTAINTIES} & set(label.words)
    if label.standard.startswith("projection_") or is_about_it:
        return 0
    if re.fullmatch(f"(nav_|x)?({names})", label.name):
        return 2
    rest = "_".join(word for word in label.words if word not in DEGREES | SIDES[role][0])
    if re.fullmatch(_IN_A_MODEL.format(names), label.name) or rest in AXIS_NAMES[role]:
        return int(not label.standard and bool(re.match("$|deg|rad|°", units)))  # No latent heat.
    return 2 * (label.long_name == role)


def kind_of(name: Any, attrs: Mapping[str, Any]) -> str:
    """What varies, if this is a coordinate: "time", "level", "height", "step" or ""."""
    label, axis = Label.of(name, attrs), str(attrs.get("axis", "")).upper()
    text = label.standard or label.name
    kind = next((kind for kind, names in _VARYING.items() if re.fullmatch(names, text)), "")
    if kind == "time" or axis == "T" or " since " in label.units:
        return "time"
    if {"coordinate", "floor", "surface"} & set(words(label.standard)) or "formula_terms" in attrs:
        return ""
    return kind or ("height" if axis == "Z" or "positive" in attrs else "")


def why_no_field(label: Label) -> str | None:
    """In words, why this is no quantity that can be averaged; or None."""
    for kind, (standard, units, name, _) in _NO_FIELD.items():
        if re.search(standard, label.standard):
            return f"{kind}, by its standard name"
        if label.units and re.fullmatch(units, label.units):
            return f"{kind}, by its units"
        if name and not label.is_quantity and re.search(rf"(^|_)({name})(_|\d*$)", label.name):
            return f"{kind}, by its name"
    for kind, (*_, long_name) in _NO_FIELD.items():
        if long_name and not label.is_quantity and re.search(long_name, label.long_name):
            return f"{kind}, by its long name"
    if label.standard:
        return None
    for text in label.name, label.long_name:
        is_spelt_out = re.search(r"standard.(error|deviation)|uncertainty", text)
        if is_spelt_out or UNCERTAINTIES & set(words(text)[-1:]):
            return "an uncertainty, by its name"
    is_lag = re.fullmatch("s|(second|minute|hour|day)s?", label.units)
    return "a time" if is_lag and "time" in label.words + words(label.long_name) else None


def full_turn(name: Any, attrs: Mapping[str, Any]) -> float | None:
    """360 or 2 pi, if this is an angle that goes round."""
    label = Label.of(name, attrs)
    units, own = label.units, label.words + words(label.long_name)
    own = words(label.standard) or own
    if not units and not label.standard:
        if str(attrs.get("units", "")).strip() == "1":
            return None
        units = "".join(filter(_ANGULAR.match, label.words[1:][-1:]))  # As in bearing_deg.
    if units and not _ANGULAR.match(units):
        return None
    if units:
        is_round = any(_DIRECTION.fullmatch(word) or _ROUND.fullmatch(word) for word in own)
        is_round |= not label.standard and label.name in ("wd", "mwd", "dd")
    else:
        is_round = any(map(_DIRECTION.fullmatch, words(label.standard) or label.words))
    if (is_round and not _NOT_ROUND & set(own)) or re.search("true|_t$", units):
        return 2 * math.pi if units.startswith("rad") else 360.0
    return None
