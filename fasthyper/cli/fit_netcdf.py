"""``fit`` and ``denoise`` on a NetCDF file."""

import math
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .._data import netcdf as files
from .._data.describe import cf, places
from .._data.jobs import report as words
from .._data.jobs.plan import Job
from .._estimation import windows
from .._support.types import Floats
from ..denoise import Denoised
from ..errors import warn
from ..expansion import Expansion
from ..storage import save_labelled
from . import netcdf
from .netcdf import Part, Source
from .options import Options
from .progress import Status, stage
from .solve import Solver, expansions, print_report, stacked


class _Work:
    """The fields of one subject: one at a time, or for a series a window at a time."""

    def __init__(
        self, source: Source, options: Options, variables: dict[str, Any], saves: bool
    ) -> None:
        self.source, self._options, self._saves, subject = source, options, saves, source.subject
        self._solver, self._sigmas = Solver(options, saves), None
        self._gaps, self._empty, self._causes = 0, 0, list[str]()
        names = [*subject.batch, *(subject.split.keys if subject.split else ())]
        if options.along is not None and options.along not in names:
            raise ValueError(
                f"--along must be a dimension that holds several fields of {subject.title}, one "
                f"of {names}; got {options.along!r}"
            )
        self._job = self._solver.job(None if options.along is None else names.index(options.along))
        if saves:  # An expansion is one of plain numbers on the sphere.
            source.plan.turn, _ = None, source.plan.globe
        if options.uncertainty is not None:
            self._sigmas = variables[
                netcdf.named(options.uncertainty, list(variables), options.file)
            ]
            if not set(self._sigmas.dims) <= set(source.members[0].dims):
                raise ValueError(f"{options.uncertainty} has dimensions that {subject.title} lacks")

    def _weights(self, part: Part, values: Floats) -> dict[str, Floats]:
        if self._sigmas is None:
            return {}
        sigmas = cf.Coding.of(self._sigmas)(self.source.stored(self._sigmas, part))
        sigmas = np.expand_dims(sigmas, len(part)) if self.source.plan.components else sigmas
        sigmas = np.broadcast_to(np.where(np.abs(sigmas) < 1e19, sigmas, np.nan), values.shape)
        values[np.isnan(sigmas)] = np.nan
        if (sigmas[~np.isnan(values)] <= 0).any():
            raise ValueError(
                f"{self._options.file}: {self._sigmas.name} is not positive everywhere"
            )
        return {"weights": 1 / np.where(np.isnan(values), np.inf, sigmas) ** 2}

    def _lines(self, along: Any = None) -> Iterator[Part]:
        """Each field, or each whole series along a dimension."""
        batch = {dim: 1 if dim == along else n for dim, n in self.source.subject.batch.items()}
        for index in np.ndindex(*batch.values()):
            yield {
                d: slice(None) if d == along else slice(i, i + 1)
                for d, i in zip(batch, index, strict=True)
            }

    def _done(self, job: Job, part: Part, fresh: Any = ...) -> list[Any]:
        """The outputs for a part, of which only ``fresh`` has not been seen before."""
        plan, values = self.source.plan, self.source.read(part, fresh is ...)
        weights, gaps = self._weights(part, values), np.isnan(values)
        self._gaps += int(gaps[fresh].sum())
        batch = values.shape[: len(part)]
        if gaps.all():
            self._empty += math.prod(gaps[fresh].shape[: len(part)])
        else:
            try:
                return plan.run(job, values, **weights)
            except ValueError as error:
                self._causes.append(str(error))
        return [np.full(batch + plan.output_shape(output), np.nan) for output in job.outputs]

    def _series(self, line: Part, axis: int, status: Status) -> Iterator[tuple[Part, list[Any]]]:
        along, size = list(self.source.subject.batch.items())[axis]

        def piece(window: slice) -> list[Any]:
            status.doing = f"denoising {self.source.subject.title}, {along} {window.stop} of {size}"
            fresh = (slice(None),) * axis + (slice(windows.OVERLAP, None),) if window.start else ...
            job, part = self._job.within(self.source.subject, window), line | {along: window}
            return [np.moveaxis(a, axis, 0) for a in self._done(job, part, fresh)]

        first = 0
        for outputs in windows.joined(
            map(piece, [slice(0, size)] if self._saves else windows.windows(size))
        ):
            stop = first + len(outputs[0])
            yield line | {along: slice(first, stop)}, [np.moveaxis(a, 0, axis) for a in outputs]
            first = stop

    def parts(self, status: Status) -> Iterator[tuple[Part, list[Any]]]:
        """Each with its outputs."""
        subject, axis = self.source.subject, self._job.along
        doing = "denoising" if self._options.denoises else "fitting"
        self.source.plan.warn_if_lone()
        if axis is not None and axis < len(subject.batch):
            for line in self._lines(self._options.along):
                yield from self._series(line, axis, status)
        else:
            for number, part in enumerate(self._lines(), 1):
                status.doing = f"{doing} {subject.title}, field {number} of {subject.count}"
                yield part, self._done(self._job, part)
        if not self._solver.has_results:
            raise ValueError(
                self._causes[0]
                if self._causes
                else f"{self._options.file}: {subject.title} holds no data"
            )
        if self._causes:
            warn(
                f"{len(self._causes)} fields of {subject.title} could not be done, and are left "
                f"empty: {self._causes[0]}",
                UserWarning,
            )

    def common_gaps(self) -> Any:
        gaps: Any = True
        for part in self._lines():
            gaps = gaps & np.isnan(self.source.read(part, False))
        return self.source.plan.common(gaps)

    def report(self) -> dict[str, str]:
        source, plan = self.source, self.source.plan
        report = words.lines(plan, self._options.degree)
        if self._sigmas is not None:
            report["read"] += f", with the uncertainty {self._sigmas.name}"
        if self._options.dry_run:
            return report
        nodes, _, _ = (report.pop(key) for key in ("nodes", "gaps", "degree"))
        if self._gaps:
            marked = "".join(
                f"; {n} of them hold {name} (--missing none takes it as data)"
                for name, n in source.marked.items()
            )
            total = sum(member.raw.size for member in source.members)
            report["left out"] = f"{self._gaps} of {total} values, which are gaps{marked}"
        if self._empty:
            report["empty"] = f"{self._empty} fields hold no data, and stay so"
        return report | {"nodes": nodes} | self._solver.report(plan.site, "sphere")


def _rotated(p: Expansion, rotation: Floats) -> Expansion:
    turned = p.rotate(rotation)
    if not isinstance(p, Denoised) or p.draws is None:
        return turned
    draws = p.draws.rotate(rotation).coefficients
    return Denoised(p.space, turned.coefficients, p.sigma, p.method, p.threshold, None, draws)


def _save(works: list[_Work], output: Path, status: Status) -> None:
    """Several variables become the first axis of the batch."""
    first, labels = works[0].source.subject, works[0].source.labels()
    shape = (*first.batch.values(), *works[0].source.plan.keys)
    for source in (work.source for work in works[1:]):
        other = source.subject
        is_alike = list(other.batch.items()) == list(first.batch.items()) and len(
            other.names
        ) == len(first.names)
        if not (is_alike and places.is_same(other.places, first.places)):
            raise ValueError(
                f"{first.title} and {other.title} differ in their grids or other dimensions; fit "
                f"each on its own"
            )
        labels["variables"] |= source.labels()["variables"]
    every: Any = np.empty((len(works), *shape), object)
    for index, work in enumerate(works):
        for part, (fits,) in work.parts(status):
            every[(index, *part.values(), ...)] = fits
    fits, batch = expansions(every), every.shape if len(works) > 1 else shape
    if (rotation := first.places.rotation) is not None:
        fits = [p and _rotated(p, rotation) for p in fits]
    save_labelled(
        output, stacked(fits, batch), labels, np.reshape([p is None for p in fits], batch)
    )


def _rewrite(work: _Work, dataset: Any, options: Options, status: Status) -> None:
    source = work.source
    raws = [dataset[member.name] for member in source.members]
    ends = np.tile([np.inf, -np.inf], (len(raws), 1))
    gaps = work.common_gaps() if options.keep_common_gaps else False
    for part, outputs in work.parts(status):
        gaps = np.isnan(source.read(part, False)) if options.keep_gaps else gaps
        layers = np.where(gaps, np.nan, outputs)
        each = np.moveaxis(layers, 1 + len(part), 0) if len(raws) > 1 else [layers]
        for member, raw, own, (values, *errors) in zip(
            source.members, raws, ends, each, strict=True
        ):
            source.write(raw, part, values)
            if errors:
                source.write(dataset[cf.with_error(member.name, {})[0]], part, errors[0])
            own[:] = (
                np.fmin.reduce(values, None, initial=own[0]),
                np.fmax.reduce(values, None, initial=own[1]),
            )
    for member, raw, own in zip(source.members, raws, ends, strict=True):
        described = cf.still_true(member, own.astype(raw.dtype))
        described.pop("ancillary_variables", None)  # It may name the standard error by now.
        files.describe(raw, files.attributes(raw) | described)


def run(options: Options, output: Path | None, saves: bool) -> None:
    assert output is not None
    with files.opened(options.file) as dataset, stage(f"reading {options.file}") as status:
        variables = files.variables(dataset)
        sources, record = netcdf.sources(variables, options)
        works = [_Work(source, options, variables, saves) for source in sources]
        if options.dry_run:
            print_report([*(w.report() for w in works), words.left_alone(record)], None, sys.stdout)
            return
        if saves:
            _save(works, output, status)
        else:
            members = [member for source in sources for member in source.members]
            with netcdf.rewriting(options, output, members) as copy:
                for work in works:
                    _rewrite(work, copy, options, status)
        reports = [work.report() for work in works]
    print_report([*reports, words.left_alone(record)], output)
