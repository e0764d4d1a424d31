"""The one way from a variable's stored numbers to a job, and back to its own layout.

A job sees only ``(fields, *components, *places)`` real samples with NaN at the gaps. Gaps are
decoded here, once. So are the times among the samples, angles, and fields that cannot be done.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from ..._input import checks, markers
from ..._support.cached import cached
from ..._support.types import Floats, Values
from ...errors import warn
from ..describe.layouts import Split, ticks
from ..describe.record import Subject
from ..typed_markers import typed
from .sites import Globe, Image, Site
from .winds import Winds

#: What a job gives for each field: values at the samples, one number, or an array of some shape.
Output: TypeAlias = Literal["samples", "number"] | tuple[int, ...]


@dataclass(frozen=True)
class Job:
    #: From a plan, its fields and any arguments for each of them, to an array for each output.
    run: Callable[..., Sequence[Any]]
    outputs: tuple[Output, ...]
    #: The axis of the batch, or after it that of the split, whose fields belong together.
    along: int | None = None
    #: Where the fields lie along an axis of the batch, if that is known.
    ticks: Floats | None = None

    def within(self, subject: Subject, window: slice) -> "Job":
        """For this part of the subject's series."""
        whole = subject.ticks.get(list(subject.batch)[self.along or 0])
        return replace(self, ticks=None if whole is None else whole[window])


class Plan:
    """For the fields at a site. ``shape`` is that of the samples of one, or with a split of
    several."""

    def __init__(
        self, site: Site, shape: tuple[int, ...], split: Split | None = None,
        components: tuple[int, ...] = (), turn: float | None = None,
    ) -> None:  # fmt: skip
        self.site, self.shape, self.split = site, shape, split
        self.components, self.turn = components, turn

    @property
    def keys(self) -> tuple[int, ...]:
        """The axes that a split adds to the batch."""
        return () if self.split is None else self.split.shape

    def output_shape(self, output: Output) -> tuple[int, ...]:
        """After the batch. With a split, each sample gets the number of its own field."""
        if output == "samples":
            return *self.components, *self.shape
        if output == "number":
            return () if self.split is None else self.shape
        return *self.keys, *output  # type: ignore[misc]

    def parted(self, array: Values, fill: float = np.nan) -> Values:
        """From ``(..., *components, *shape)`` to ``(..., *keys, *components, slots)``."""
        if (split := self.split) is None:
            return array
        batch, known = (
            array.shape[: array.ndim - len(self.output_shape("samples"))],
            split.fields >= 0,
        )
        rows = array.reshape(math.prod(batch), math.prod(self.components), -1)
        out = np.full(
            (*rows.shape[:2], math.prod(self.keys), len(split.firsts)),
            fill,
            np.result_type(array, float),
        )
        out[:, :, split.fields[known], split.slots[known]] = rows[..., known]
        return out.swapaxes(1, 2).reshape(*batch, *self.keys, *self.components, -1)

    def _gathered(self, array: Values, output: Output, batch: tuple[int, ...]) -> Values:
        if (split := self.split) is not None and output in ("samples", "number"):
            rows = array.reshape(
                math.prod(batch),
                math.prod(self.keys),
                -1,
                len(split.firsts) if output == "samples" else 1,
            )
            array = rows.swapaxes(1, 2)[
                :, :, split.fields, split.slots if output == "samples" else 0
            ]
            array[..., split.fields < 0] = np.nan
        return array.reshape(batch + self.output_shape(output))

    def _tried(self, job: Job, fields: Values, rows: Any, arguments: dict[str, Any]) -> Any:
        return job.run(self, fields[rows], **{name: a[rows] for name, a in arguments.items()})

    def _ticks(self, job: Job, batch_axes: int) -> Floats | None:
        if self.split is None or job.along is None or job.along < batch_axes:
            return job.ticks
        return ticks(list(self.split.keys.values())[job.along - batch_axes][0])

    def _units(self, job: Job, batch: tuple[int, ...], good: Values) -> list[Any]:
        """The fields that go to the job together: all the good ones, or each series that has
        any."""
        if job.along is None:
            if not good.any():
                return []
            return [slice(None) if good.all() else np.flatnonzero(good)]
        lines = np.moveaxis(np.arange(len(good)).reshape(batch), job.along, -1)
        return [line for line in lines.reshape(-1, batch[job.along]) if good[line].any()]

    def run(self, job: Job, samples: Values, alone: bool = True, /, **arguments: Any) -> list[Any]:
        """On decoded ``(..., *components, *shape)`` samples. ``weights`` are shaped like those, and
        other arguments have a first part for the batch.

        A field that cannot be done is NaN, with a warning. If this is ``alone`` all that there is
        to do, and nothing can be done, that is an error.
        """
        given = samples.shape[: samples.ndim - len(self.output_shape("samples"))]
        batch, samples = given + self.keys, self.parted(samples)
        count, own = math.prod(batch), samples.shape[len(batch) :]
        fields = samples.reshape(count, *own)
        for name, array in arguments.items():
            if name == "weights":
                arguments[name] = np.where(np.isnan(samples), 0, self.parted(array, 0)).reshape(
                    fields.shape
                )
                checks.finite(checks.non_negative(arguments[name], name), name)
            else:
                arguments[name] = array.reshape(-1, *array.shape[len(given) :]).repeat(
                    math.prod(self.keys), axis=0
                )
        if job.along is not None and (known := self._ticks(job, len(given))) is not None:
            arguments["ticks"] = known[np.indices(batch)[job.along]].ravel()
        parts = count, math.prod(self.components), -1
        used = ~np.isnan(fields) & (arguments.get("weights", 1) > 0)
        is_empty = ~used.reshape(parts).any(axis=2).all(axis=1) if count else np.zeros(0, bool)
        is_infinite = (np.isinf(fields) & used).any(axis=tuple(range(1, fields.ndim)))
        infinite = "samples has infinite values; expected finite numbers, or NaN for a gap"
        causes = [infinite for _ in np.flatnonzero(is_infinite)]
        if job.along is not None and (is_empty | is_infinite).any():
            fields = fields.copy()
            fields[is_empty | is_infinite] = np.nan
        results: list[tuple[Any, Any]] = []
        for rows in self._units(job, batch, ~is_empty & ~is_infinite):
            singly = job.along is None and len(fields[rows]) > 1
            try:
                results.append((rows, self._tried(job, fields, rows, arguments)))
            except ValueError as error:
                causes += [] if singly else [str(error)]
                for row in np.arange(count)[rows] if singly else ():
                    try:
                        results.append(([row], self._tried(job, fields, [row], arguments)))
                    except ValueError as own_error:
                        causes.append(str(own_error))
        if causes and alone and not results:
            raise ValueError(causes[0])
        if causes:
            warn(f"{len(causes)} of {count} fields could not be done: {causes[0]}", UserWarning)
        if is_empty.any() and self.split is None and (job.along is None or not results):
            warn(f"{is_empty.sum()} of {count} fields hold no data, and stay NaN", UserWarning)
        outs = []
        for index, output in enumerate(job.outputs):
            shape = {"samples": own, "number": ()}[output] if isinstance(output, str) else output
            if len(results) == 1 and len(results[0][1][index]) == count and job.along is None:
                out = results[0][1][index]
            else:
                out = np.full(
                    (count, *shape), np.nan, np.result_type(fields, *(r[index] for _, r in results))
                )
                for rows, result in results:
                    out[rows] = result[index]
            outs.append(self._gathered(out, output, given))
        return outs

    def common(self, gaps: Any) -> Any:
        """From the gaps of ``(*components, *shape)`` samples to the places that no field has."""
        if (split := self.split) is None:
            return gaps
        rows = np.asarray(gaps).reshape(-1, len(split.slots))
        seen = [np.bincount(split.slots, ~row)[split.slots] > 0 for row in rows]
        return ~np.reshape(seen, gaps.shape)

    def numbers(self, samples: Values) -> Values:
        """What is fitted: an angle's cosine and sine, as one complex number."""
        return samples if self.turn is None else np.exp(2j * np.pi / self.turn * samples)

    def like(self, values: Values, samples: Values) -> Values:
        """The way back. An angle is negative only in a field that had negative ones."""
        if self.turn is None:
            return values
        angles = np.angle(values) * (self.turn / (2 * np.pi))
        signed = (samples < 0).reshape(len(samples), -1).any(axis=1)
        return np.where(signed.reshape(-1, *[1] * (values.ndim - 1)), angles, angles % self.turn)


def _are_codes(values: Values) -> bool:
    some = values.reshape(-1)[:: values.size // 10_000 | 1]
    some = some[np.isfinite(some)]
    return not (some != some.round()).any() and 1 < len(np.unique(some)) < min(50, len(some) / 5)


class Described(Plan):
    """The plan for a subject of a record. It pickles as that subject."""

    def __init__(self, subject: Subject, typed: Sequence[float] | None = None) -> None:
        """``typed`` are the markers of a gap that the user names, or None to look for usual
        ones."""
        self.subject, self._typed = subject, typed
        self.shape, self.split, self.turn = (
            tuple(subject.samples.values()),
            subject.split,
            subject.turn,
        )
        self.components = (2,) if len(subject.names) == 2 else ()

    def __reduce__(self) -> tuple[Any, ...]:
        return Described, (self.subject, self._typed)

    @cached
    def site(self) -> Site:  # type: ignore[override]
        places = self.subject.places
        if places.is_flat:
            return Image.of(places.lat, places.lon)
        if self.components:
            return Winds(places.lat, places.lon, places.pixels, self.subject.frame)
        return Globe(places.lat, places.lon, places.pixels)

    @property
    def globe(self) -> Any:
        """The site, for a job that needs the sphere."""
        if not isinstance(self.site, Globe):
            raise ValueError(
                f"{self.subject.title} lies on {self.subject.places} of a projection, where it can "
                "only be denoised; add its latitudes and longitudes"
            )
        return self.site

    def warn_if_lone(self) -> None:
        if self.subject.is_lone and isinstance(self.site, Globe) and self.site.is_near_a_pole:
            warn(
                f"{self.subject.title} is one component of a vector, and is not smooth near a "
                "pole; put both components in a Dataset, to be taken together",
                UserWarning,
            )

    def decoded(self, stored: Sequence[Any], found: dict[str, int] | None = None) -> Values:
        """From each variable's ``(..., *shape)`` numbers to real units, with NaN at every gap.

        Markers that are not declared are counted in ``found``, or else get a warning.
        """
        size, parts, counts = math.prod(self.shape), [], {} if found is None else found
        for coding, numbers in zip(self.subject.codings, map(np.asarray, stored), strict=True):
            values = checks.numbers(coding(numbers, size), "samples", True)
            values = values.copy() if np.may_share_memory(values, numbers) else values
            for row, raw in zip(values.reshape(-1, size), numbers.reshape(-1, size), strict=True):
                if (np.abs(row) > markers.UNSUSPECTED).any():
                    row[markers.missing(row)] = np.nan
                for searched in (row.real, raw) if self._typed else (row.real,):
                    for name, where in typed(searched, self._typed).items():
                        if count := int(np.count_nonzero(where & ~np.isnan(row))):
                            counts[name] = counts.get(name, 0) + count
                        row[where] = np.nan
            if self.subject.is_presumed and _are_codes(values):
                warn(
                    f"{self.subject.title} has no unit and holds a few whole numbers, as classes "
                    "do; it is taken for a field, so if it is none, name the variables that are",
                    UserWarning,
                )
            parts.append(values)
        for name in sorted(counts) if found is None else ():
            warn(
                f"{name} is not declared, but stands far from the data and is taken for a gap",
                UserWarning,
            )
        values = np.stack(parts, axis=-1 - len(self.shape)) if self.components else parts[0]
        places = self.subject.places
        if self.split is None and not (known := np.isfinite(places.lat + places.lon)).all():
            values[..., ~known] = np.nan
        return values
