"""``fit`` and ``denoise`` on a NetCDF file."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .._files import netcdf as files
from .._observations import cf, places
from .._support.types import Floats
from ..denoise import Denoised
from ..expansion import Expansion
from ..spaces.winds import Winds
from ..storage import save_labelled
from . import netcdf
from .netcdf import Source
from .options import Options
from .progress import Status, stage
from .solve import Solver, print_report, stacked


class _Work:
    """The fields of one variable, or of the two components of a vector."""

    def __init__(
        self, sources: list[Source], options: Options, variables: dict[str, Any], saves: bool
    ) -> None:
        self.sources, self._options, self._sigmas = sources, options, None
        self.source = source = sources[0]
        self._name, site = " and ".join(one.variable.name for one in sources), source.site
        if len(sources) > 1:
            site = Winds.of(source.variable, sources[1].variable, source.places, sources[1].places)
            sources[1].batch = source.batch  # In the same order.
        self._solve = Solver(site, options, anyhow=not saves)
        self._gaps = self._empty = 0
        if options.uncertainty is not None:
            self._sigmas = variables[
                netcdf.named(options.uncertainty, list(variables), options.file)
            ]
            if not set(self._sigmas.dims) <= set(source.variable.dims):
                raise ValueError(
                    f"{options.uncertainty} has dimensions that {source.variable.name} lacks"
                )

    def _weights(self, index: tuple[int, ...], values: Floats) -> Floats | None:
        if self._sigmas is None:
            return None
        sigmas = np.broadcast_to(self.source.read(index, self._sigmas), values.shape)
        values[np.isnan(sigmas)] = np.nan
        if (sigmas[~np.isnan(values)] <= 0).any():
            raise ValueError(
                f"{self._options.file}: {self._sigmas.name} is not positive everywhere"
            )
        return 1 / np.where(np.isnan(values), np.inf, sigmas) ** 2

    def fields(self, status: Status) -> Iterator[tuple[tuple[int, ...], Expansion | None, Floats]]:
        """Each one's index, its expansion unless it is empty, and its layers of values."""
        source, doing = self.source, "denoising" if self._options.denoises else "fitting"
        for number, index in enumerate(source.indices(), 1):
            status.doing = f"{doing} {self._name}, field {number} of {len(source)}"
            parts = [one.read(index) for one in self.sources]
            weights = self._weights(index, values := np.array(parts) if parts[1:] else parts[0])
            self._gaps += (gaps := int(np.isnan(values).sum()))
            self._empty += gaps == values.size
            if gaps == values.size:
                yield index, None, np.array([values] * (1 + self._options.error))
            else:
                yield index, *self._solve(values, weights)
        if self._empty == len(source):
            raise ValueError(f"{self._options.file}: {self._name} holds no data")

    def report(self) -> dict[str, str]:
        source = self.source
        report = {"read": source.describe().replace(source.variable.name, self._name, 1)}
        if self._sigmas is not None:
            report["read"] += f", with the uncertainty {self._sigmas.name}"
        if self._gaps:
            marked = "".join(
                f"; {count} of them hold {name}" for name, count in source.marked.items()
            )
            report["left out"] = (
                f"{self._gaps} of {source.variable.raw.size * len(self.sources)} values, which "
                f"are gaps{marked}"
            )
        if self._empty:
            report["empty"] = f"{self._empty} fields hold no data, and stay so"
        return report | {"nodes": source.site.description} | self._solve.report("sphere")


def _rotated(p: Expansion, rotation: Floats) -> Expansion:
    turned = p.rotate(rotation)
    if not isinstance(p, Denoised) or p.draws is None:
        return turned
    draws = p.draws.rotate(rotation).coefficients
    return Denoised(p.space, turned.coefficients, p.sigma, p.method, p.threshold, None, draws)


def _save(works: list[_Work], output: Path, status: Status) -> None:
    """Several variables become the first axis of the batch."""
    first, labels = works[0].source, works[0].source.labels()
    for other in [source for work in works for source in work.sources][1:]:
        if list(other.batch.items()) != list(first.batch.items()) or not places.is_same(
            other.places, first.places
        ):
            names = f"{first.variable.name} and {other.variable.name}"
            raise ValueError(
                f"{names} differ in their grids or other dimensions; fit each on its own"
            )
        labels["variables"] |= other.labels()["variables"]
    fits = [p for work in works for _, p, _ in work.fields(status)]
    batch = (*[len(works)] * (len(works) > 1), *first.batch.values())
    if (rotation := first.places.rotation) is not None:
        fits = [p and _rotated(p, rotation) for p in fits]
    save_labelled(
        output, stacked(fits, batch), labels, np.reshape([p is None for p in fits], batch)
    )


def _rewrite(work: _Work, dataset: Any, status: Status) -> None:
    raws = [dataset[source.variable.name] for source in work.sources]
    ends = np.tile([np.inf, -np.inf], (len(raws), 1))
    for index, p, layers in work.fields(status):
        parts = layers.swapaxes(0, 1) if len(raws) > 1 else [layers]
        for source, raw, own, (values, *errors) in zip(
            work.sources, raws, ends, parts, strict=True
        ):
            source.write(raw, index, values)
            if errors:
                source.write(dataset[cf.with_error(source.variable.name, {})[0]], index, errors[0])
            if p is not None:
                own[:] = min(own[0], np.nanmin(values)), max(own[1], np.nanmax(values))
    for source, raw, own in zip(work.sources, raws, ends, strict=True):
        described = cf.still_true(source.variable, own.astype(raw.dtype))
        described.pop("ancillary_variables", None)  # It may name the standard error by now.
        files.describe(raw, files.attributes(raw) | described)


def run(options: Options, output: Path | None, saves: bool) -> None:
    assert output is not None
    with files.opened(options.file) as dataset, stage(f"reading {options.file}") as status:
        variables = files.variables(dataset)
        sources = netcdf.sources(variables, options.vector or options.value or (), options)
        groups = [[sources[0], sources[-1]]] if options.vector else [[one] for one in sources]
        works = [_Work(group, options, variables, saves) for group in groups]
        if saves:
            _save(works, output, status)
        else:
            with netcdf.rewriting(options, output, sources) as copy:
                for work in works:
                    _rewrite(work, copy, status)
        reports = [work.report() for work in works]
    print_report(reports, output)
