"""Files as doors to the driver. A door reads variables and writes results, and does no more."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from ..jobs.driver import Part
from ..jobs.job import Data
from ..jobs.plan import Plan
from ..tables.roles import quoted


class Choices(NamedTuple):
    """What the user has said of a file."""

    file: Path
    value: Sequence[str] | None
    vector: Sequence[str] | None
    lat: str | None
    lon: str | None
    uncertainty: str | None
    #: The markers of a gap, or None to look for the usual ones.
    missing: Sequence[float] | None
    pool: Sequence[str] | None
    along: str | None
    columns: str | None
    decimal: str | None


@dataclass(frozen=True, eq=False)
class Source:
    """A subject of a file's record, with its ``data`` for the driver."""

    plan: Plan
    data: Data
    #: Its variables by the names to save them under, and the variables that they can see.
    members: Mapping[str, Any]
    others: Mapping[Any, Any]
    #: For a table: the default degree of a fit that needs no smoothing.
    plain: int | None = None


Write: TypeAlias = Callable[[Source, Part, Data], None]


@dataclass(frozen=True)
class Door:
    sources: list[Source]
    #: The other variables, and why each is left alone.
    left: dict[Any, str]
    #: From a path, whether there are errors, and whether gaps are kept, to a way to write results.
    writing: Callable[[Any, bool, bool], AbstractContextManager[Write]]
    #: The axis that the user means by ``along``, and what a sample is called.
    along: str | None
    noun: str = "cell"
    #: How it was read, in lines of a report, and the samples that have no place, by the reason.
    notes: dict[str, str] = field(default_factory=dict)
    unplaced: dict[str, int] = field(default_factory=dict)


def several(names: Sequence[str]) -> str:
    """What to say where the values may be in more than one variable."""
    return (
        f"the values may be in any of {', '.join(names)}; choose with an option such as "
        f"--value {quoted(names[0])}"
    )
