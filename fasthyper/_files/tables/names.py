"""What the names in a header stand for."""

import re

COORDINATES = "x", "y", "z", "lat", "lon"
_ALIASES = {
    "lat": "lat lats latitude latitudes",
    "lon": "lon lons long lng longitude longitudes",
    "value": "value values val f",
    "weight": "weight weights w wt",
    # Angles whose unit and zero differ from one author to the next. They are never guessed.
    "angle": "theta phi colat colatitude θ φ",
}
_ROLES = {alias: role for role, aliases in _ALIASES.items() for alias in aliases.split()}
_ROLES |= {axis: axis for axis in "xyz"}
UNITS = re.compile(r"\s*(\([^)]*\)|\[[^]]*\])")


def plain(name: str) -> str:
    """A name without its case, quotes and unit."""
    name = UNITS.sub("", name).strip("\"' \t°").casefold()
    return re.sub(r"[ _]deg(rees)?$", "", name)


def role(name: str) -> str | None:
    found = _ROLES.get(plain(name))
    return "angle" if found in ("lat", "lon") and "rad" in name.casefold() else found
