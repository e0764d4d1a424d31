"""What a job is, and the log of how it went."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from ..._support.types import Ints, Values
from ...errors import warn

#: Arrays by name, each with the axes of the batch first.
Data: TypeAlias = dict[str, Any]
#: What a job gives for each field: values at the samples, one number, or an array of some shape.
Output: TypeAlias = Literal["samples", "number"] | tuple[int, ...]
#: The names of the stored numbers of a subject's variables.
MEMBERS = "first", "second"


@dataclass(frozen=True)
class Job:
    #: From a plan, ``(fields, *components, *places)`` samples with NaN at the gaps, and arguments
    #: for each field, to the outputs by name.
    run: Callable[..., Data]
    #: "values" are in the samples' units, "error" is their standard error, and "noise" is sigma.
    outputs: Mapping[str, Output]
    #: The one of the subject's axes whose fields belong together.
    along: int | None = None
    #: Whether its result is an expansion. That can be neither faded nor turned back to an angle.
    expands: bool = False
    #: Whether gaps stay empty, or with "common" those of every field; and whether samples stay.
    keep_gaps: bool | str = False
    keep_samples: bool = False
    #: From a plan and one field to a key, if only fields with the same key can go together.
    route: Callable[[Any, Values], Any] | None = None
    #: From gaps at the samples to gaps in the outputs, where those lie elsewhere.
    carry: Callable[[Values], Values] | None = None


class Log:
    """What was run. Fields go by their numbers, so one that lies in two windows counts once.

    One that is ``detailed`` is for a report. Any other tells all that matters in warnings.
    """

    def __init__(self, detailed: bool = False, keeps_fits: bool = False) -> None:
        self.detailed, self._keeps_fits = detailed, keeps_fits
        self.done, self.empty, self.causes = set[int](), set[int](), dict[int, str]()
        #: The number of gaps of each kind, the kinds that no attribute declares, and other doubts.
        self.gaps, self.undeclared, self.remarks = Counter[str](), set[str](), set[str]()
        #: Whether an angle's sine and cosine were taken.
        self.turned = False
        self.facts, self.fits = dict[str, dict[int, Any]](), dict[int, Any]()
        self.misfit, self.compared = 0.0, 0

    def note(self, fields: Ints, p: Any, **facts: Any) -> None:
        """A batch of expansions for these fields, and more facts of each."""
        facts |= {"degree": p.space.degree, "nnz": p.nnz, "dim": p.space.sampling.graded.dim}
        facts |= {k: getattr(p, k) for k in ("method", "threshold", "sigma") if hasattr(p, k)}
        if getattr(p, "outliers", None) is not None:
            facts["outliers"] = p.outliers.reshape(len(fields), -1).sum(axis=1)
        for name, value in facts.items():
            each = np.reshape(value if np.ndim(value) else [value] * len(fields), (len(fields), -1))
            self.facts.setdefault(name, {}).update(zip(fields.tolist(), each, strict=True))
        if self._keeps_fits:
            self.fits |= {number: p[row] for row, number in enumerate(fields.tolist())}

    def compare(self, values: Values, samples: Values, turn: float | None) -> None:
        from scipy.linalg import norm  # Its squares do not overflow.

        misses = (values - samples)[np.isfinite(samples) & ~np.isnan(values)]
        misses -= 0 if turn is None else turn * np.round(misses / turn)
        self.misfit = math.hypot(self.misfit, norm(misses, check_finite=False))
        self.compared += len(misses)

    def conclude(self, is_all: bool = True) -> None:
        """Warn of what went wrong. If this ``is_all`` the work and none was done, raise."""
        count, causes = len(self.done | self.empty | self.causes.keys()), [*self.causes.values()]
        if causes and is_all and not self.done:
            raise ValueError(causes[0])
        said = sorted(self.remarks)
        if causes:
            said.append(f"{len(causes)} of {count} fields could not be done: {causes[0]}")
        if not self.detailed:
            gap = "is not declared, but stands far from the data and is taken for a gap"
            said += [f"{name} {gap}" for name in sorted(self.undeclared)]
            if empty := len(self.empty - self.done):
                said.append(f"{empty} of {count} fields hold no data, and stay NaN")
        for message in said:
            warn(message, UserWarning)
