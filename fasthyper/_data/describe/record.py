"""The record: what is to be done with each variable, and why."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._support.types import Values
from . import cf, components, layouts, places, roles, vocabulary
from .cf import attribute
from .places import Places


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
    #: The values and the attributes of each of its ``axes`` that has any.
    labels: Mapping[Any, tuple[np.ndarray, Mapping[str, Any]]] = field(default_factory=dict)
    #: The markers of a gap that the user names, or None to look for the usual ones.
    markers: Sequence[float] | None = None

    @property
    def title(self) -> str:
        return " and ".join(str("the data" if name is None else name) for name in self.names)

    @property
    def count(self) -> int:
        return math.prod(self.batch.values())

    @property
    def axes(self) -> dict[Any, int]:
        """The sizes of the axes that count the fields: the batch's, and then the split's."""
        return self.batch | {name: len(values) for name, (values, _) in self.labels.items()}

    @property
    def components(self) -> tuple[int, ...]:
        return (2,) if len(self.names) == 2 else ()

    def each(self, values: Any, axis: int) -> list[Any]:
        """An output's part for each variable, where a vector's components lie along this axis."""
        return list(np.moveaxis(values, axis, 0)) if self.components else [values]

    def shape_of_field(self, output: str | tuple[int, ...]) -> tuple[int, ...]:
        """That of one field's output: values at the "samples", a "number", or the shape itself."""
        if isinstance(output, str):
            return (*self.components, *self.places.shape) if output == "samples" else ()
        return output

    def shape_of(self, output: str | tuple[int, ...]) -> tuple[int, ...]:
        """The same after the batch, as the samples came. With a split, each has its own number."""
        if output == "samples" or (output == "number" and self.split is not None):
            return self.components * (output == "samples") + tuple(self.samples.values())
        return (() if self.split is None else self.split.shape) + self.shape_of_field(output)

    def axis_of(self, along: Any) -> int | None:
        if along is not None and along not in self.axes:
            raise ValueError(
                f"along must be a dimension or a column that holds several fields of {self.title}, "
                f"one of {list(self.axes)}; got {along!r}"
            )
        return None if along is None else list(self.axes).index(along)


@dataclass(frozen=True)
class Catalogue(layouts.Parting):
    """The variables of a Dataset, of one group of a file, or of a table."""

    variables: Mapping[Any, Any]
    #: The user's choice of latitude and longitude, and of the markers of a gap.
    chosen: tuple[Any, Any] = (None, None)
    markers: Sequence[float] | None = None
    #: Where the samples lie, if that is known already, as it is for a table's rows.
    rows: Places | None = None
    _located: dict[Any, Any] = field(default_factory=dict)

    def is_placed(self, variable: Any) -> bool:
        seen = layouts.looked_up(variable, self.variables)
        return self.rows is not None or places.is_placed(variable, seen, self.chosen)

    def locate(self, name: Any, variable: Any) -> tuple[tuple[Any, ...], Places, Any]:
        named = [
            attribute(variable, k) for k in ("coordinates", "grid_mapping", "mesh", "location")
        ]
        if (key := (tuple(variable.dims), *named)) not in self._located:
            others = layouts.looked_up(variable, self.variables)
            others.pop(name, None)
            if (found := self.rows or places.locate(variable, others, self.chosen)) is None:
                raise ValueError(
                    f"found no latitude and longitude among the coordinates {list(others)}; give "
                    "them the units degrees_north and degrees_east, or call "
                    "data.fasthyper(lat=NAME, lon=NAME)"
                )
            coordinates = {*self.coordinates, *named[0].split(), *variable.dims}
            self._located[key] = self.split(variable, others, found, coordinates)
        return self._located[key]

    def _subject(self, names: Any, members: Any, role: str, reason: str, **more: Any) -> Subject:
        dims, found, split = self.locate(names[0], members[0])
        sizes = dict(zip(members[0].dims, members[0].shape, strict=True))
        batch = {d: n for d, n in sizes.items() if d not in dims}
        axes = {d: v for d, v in self.variables.items() if d in batch and v.dims == (d,)}
        labels = {d: (v.values, v.attrs) for d, v in axes.items()} | (split.keys if split else {})
        return Subject(
            tuple(names), role, reason, batch, {dim: sizes[dim] for dim in dims}, found, split,
            tuple(map(cf.Coding.of, members)), cf.gaps_in_words(members[0]), markers=self.markers,
            labels=labels, **more,
        )  # fmt: skip

    def scalar(self, name: Any, variable: Any, named: bool = True) -> Subject:
        """One variable alone, whatever its role would be among others. The user may have ``named``
        it."""
        if (turn := vocabulary.full_turn(name, variable.attrs)) is not None:
            return self._subject([name], [variable], "angle", "it goes round", turn=turn)
        is_lone = components.component(name, variable) is not None
        is_presumed = not (named or vocabulary.Label.of(name, variable.attrs).is_quantity)
        reason = "it was asked for" if named else "it holds numbers at known places"
        return self._subject(
            [name], [variable], "field", reason, is_lone=is_lone, is_presumed=is_presumed
        )

    def are_together(self, names: Any, pair: Any) -> bool:
        sizes = [dict(zip(v.dims, v.shape, strict=True)) for v in pair]
        found = (self.locate(name, v)[1] for name, v in zip(names, pair, strict=True))
        return sizes[0] == sizes[1] and places.is_same(*found)

    def vector(self, names: Any, reason: str = "they were asked for") -> Subject:
        pair: Any = [self.variables[name] for name in names]
        if names[0] == names[-1]:
            raise ValueError(f"the two components must be two variables, got {names[0]} twice")
        if not self.are_together(names, pair):
            raise ValueError(
                f"{names[0]} and {names[1]} lie on different grids, as staggered components do; "
                "interpolate them to the same places first"
            )
        frame = components.frame(names, pair, self.locate(names[0], pair[0])[1], self.variables)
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
        found = self.locate(name, variable)[1]
        return (own is not None and own.along_grid is not None) or not components.is_rotated(
            variable, found, self.variables
        )

    def record(self, names: Sequence[Any], named: bool = False, moves: bool = False) -> "Record":
        """For these variables. If the user has ``named`` them, none is left alone.

        A job that ``moves`` them to another grid must know which way components point, and takes
        along the fields of a level's formula. Any other can clean components one by one.
        """
        referred, fields, left = roles.referred_to(self.variables), {}, {}
        terms = [k for k in roles.formula_terms(self.variables) if moves]
        terms = [name for name in terms if self.is_placed(self.variables[name])]
        for name in dict.fromkeys([*names, *terms]):
            variable, why = self.variables[name], None
            if not (named or name in terms):
                why = referred.get(name) or roles.why_left_alone(name, variable)
                if why in (None, roles.UNRECOGNISED) and not self.is_placed(variable):
                    could_be = len(variable.dims) > 1 or attribute(variable, "mesh")
                    why = _UNPLACED if could_be else "not on the grid"
            if why or name in self.chosen:
                left[name] = "a coordinate" if name in self.chosen else why or ""
            else:
                fields[name] = variable
        subjects: dict[Any, Subject] = {}
        for name, variable in fields.items():
            partner = self._partner(name, fields)
            if (
                partner is not None
                and partner not in subjects
                and (moves or self._is_frame_known(name, variable))
            ):
                reason = "their names or attributes make them a pair"
                subjects[name] = subjects[partner] = self.vector((name, partner), reason)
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
