"""The record: what is to be done with each variable, and why."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..._support.types import Floats, Values
from . import cf, components, layouts, places, roles
from .places import Places, attribute


@dataclass(frozen=True, eq=False)
class Subject:
    """A field, an angle, or the two components of a vector: all that running a job needs."""

    names: tuple[Any, ...]
    role: str
    reason: str
    #: The sizes of the dimensions that are a batch, and of those that hold the samples.
    batch: dict[Any, int]
    samples: dict[Any, int]
    places: Places
    split: layouts.Split | None
    codings: tuple[cf.Coding, ...]
    #: In words, what counts as a gap.
    gaps: str
    #: For an angle, a full turn in its units.
    turn: float | None = None
    #: For a vector, the factor that takes ``u + iv`` to the east and north of its places.
    frame: Values | None = None
    #: Whether it is one component of a vector, which is not smooth at a pole.
    is_lone: bool = False
    #: Whether nothing but its place says that it is a field.
    is_presumed: bool = False
    #: For each dimension of the batch that has them, as ``layouts.ticks`` gives them.
    ticks: Mapping[Any, Floats | None] = field(default_factory=dict)

    @property
    def title(self) -> str:
        return " and ".join(str("the data" if name is None else name) for name in self.names)

    @property
    def count(self) -> int:
        return math.prod(self.batch.values())


@dataclass(frozen=True)
class Catalogue:
    """The variables of a Dataset or of one group of a file."""

    variables: Mapping[Any, Any]
    #: The names of those that are known to be coordinates.
    coordinates: Collection[Any] = ()
    #: The user's choice of latitude and longitude, and of coordinates that part no samples.
    chosen: tuple[Any, Any] = (None, None)
    pooled: Collection[Any] = ()
    _located: dict[Any, Any] = field(default_factory=dict)

    def is_placed(self, variable: Any) -> bool:
        return places.is_placed(variable, layouts.looked_up(variable, self.variables), self.chosen)

    def _locate(self, name: Any, variable: Any) -> tuple[tuple[Any, ...], Places, Any]:
        named = [
            attribute(variable, k) for k in ("coordinates", "grid_mapping", "mesh", "location")
        ]
        if (key := (tuple(variable.dims), *named)) not in self._located:
            others = {
                k: v for k, v in layouts.looked_up(variable, self.variables).items() if k != name
            }
            if (found := places.locate(variable, others, self.chosen)) is None:
                raise ValueError(
                    f"found no latitude and longitude among the coordinates {list(others)}; give "
                    "them the units degrees_north and degrees_east, or call "
                    "data.fasthyper(lat=NAME, lon=NAME)"
                )
            coordinates = {*self.coordinates, *named[0].split(), *variable.dims}
            self._located[key] = layouts.split(variable, others, coordinates, found, self.pooled)
        return self._located[key]

    def _subject(self, names: Any, members: Any, role: str, reason: str, **more: Any) -> Subject:
        dims, found, split = self._locate(names[0], members[0])
        sizes = dict(zip(members[0].dims, members[0].shape, strict=True))
        batch = {d: n for d, n in sizes.items() if d not in dims}
        axes = {d: v for d, v in self.variables.items() if d in batch and tuple(v.dims) == (d,)}
        return Subject(
            tuple(names), role, reason, batch, {dim: sizes[dim] for dim in dims}, found, split,
            tuple(map(cf.Coding.of, members)), cf.gaps_in_words(members[0]),
            ticks={dim: layouts.ticks(axis.values) for dim, axis in axes.items()}, **more,
        )  # fmt: skip

    def scalar(self, name: Any, variable: Any, named: bool = True) -> Subject:
        """One variable alone, whatever its role would be among others. The user may have ``named``
        it."""
        if (turn := roles.full_turn(name, variable)) is not None:
            reason = "it goes round, so its sine and cosine are cleaned"
            return self._subject([name], [variable], "angle", reason, turn=turn)
        is_lone = components.component(name, variable) is not None
        is_presumed = not (named or roles.is_quantity(name, variable))
        reason = "it was asked for" if named else "it holds numbers at known places"
        return self._subject(
            [name], [variable], "field", reason, is_lone=is_lone, is_presumed=is_presumed
        )

    def are_together(self, names: Any, pair: Any) -> bool:
        sizes = [dict(zip(v.dims, v.shape, strict=True)) for v in pair]
        found = (self._locate(name, v)[1] for name, v in zip(names, pair, strict=True))
        return sizes[0] == sizes[1] and places.is_same(*found)

    def vector(self, names: Any, pair: Any, reason: str = "they were asked for") -> Subject:
        if names[0] == names[1]:
            raise ValueError(f"the two components must be two variables, got {names[0]} twice")
        if not self.are_together(names, pair):
            raise ValueError(
                f"{names[0]} and {names[1]} lie on different grids, as staggered components do; "
                "interpolate them to the same places first"
            )
        frame = components.frame(names, pair, self._locate(names[0], pair[0])[1], self.variables)
        if frame is not None:
            reason += ", and are turned from the axes that they follow"
        return self._subject(names, pair, "vector", reason, frame=frame)

    def _partner(self, name: Any, fields: Mapping[Any, Any]) -> Any:
        """The second component, if this is a first one and there is no doubt."""
        own = components.component(name, variable := fields[name])
        if own is None or own.axis:
            return None
        fitting = [
            (key, other) for key, v in fields.items()
            if (other := components.component(key, v)) and other.axis and other.family == own.family
            and set(v.dims) == set(variable.dims) and self.are_together((name, key), (variable, v))
        ]  # fmt: skip
        firsts = [
            k
            for k, v in fields.items()
            if components.component(k, v) == own and v.dims == variable.dims
        ]
        alike = [
            key for key, other in fitting if other.described == own.described
            and (own.family or re.findall(r"\d+", str(key)) == re.findall(r"\d+", str(name)))
        ]  # fmt: skip
        if (own.family or own.described) and len(alike) == len(firsts) == 1:
            return alike[0]
        twins = [key for key, _ in fitting if components.are_twins(name, key)]
        return twins[0] if len(twins) == 1 else None

    def _is_frame_known(self, name: Any, variable: Any) -> bool:
        own = components.component(name, variable)
        found = self._locate(name, variable)[1]
        return (own is not None and own.along_grid is not None) or not components.is_rotated(
            variable, found, self.variables
        )

    def record(self, names: Sequence[Any], named: bool = False, turns: bool = False) -> "Record":
        """For these variables. If the user has ``named`` them, none is left alone.

        A job that ``turns`` components must know which way they point. Any other can clean them
        one by one.
        """
        referred, fields, left = roles.referred_to(self.variables), {}, {}
        for name in names:
            variable = self.variables[name]
            why = None if named else referred.get(name) or roles.why_left_alone(name, variable)
            if name in self.chosen:
                left[name] = "a coordinate"
            elif not named and why in (None, roles.UNRECOGNISED) and not self.is_placed(variable):
                left[name] = (
                    _UNPLACED
                    if len(variable.dims) > 1 or attribute(variable, "mesh")
                    else "not on the grid"
                )
            elif why:
                left[name] = why
            else:
                fields[name] = variable
        subjects: dict[Any, Subject] = {}
        for name, variable in fields.items():
            partner = self._partner(name, fields)
            if (
                partner is not None
                and partner not in subjects
                and (turns or self._is_frame_known(name, variable))
            ):
                reason = "their names or attributes make them a pair"
                subjects[name] = subjects[partner] = self.vector(
                    (name, partner), (variable, fields[partner]), reason
                )
        every = (subjects.get(name) or self.scalar(name, v, named) for name, v in fields.items())
        return Record(list(dict.fromkeys(every)), left)


_UNPLACED = "its places are not known"


@dataclass(frozen=True)
class Record:
    subjects: list[Subject]
    #: The other variables, and why each is left alone.
    left: dict[Any, str]

    @property
    def unclear(self) -> str:
        """In words, the variables that may be fields, but were not recognised."""
        unknown = {k: why for k, why in self.left.items() if why in (roles.UNRECOGNISED, _UNPLACED)}
        return ", ".join(f"{name} ({why})" for name, why in unknown.items())
