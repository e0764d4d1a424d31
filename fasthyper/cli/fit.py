"""The commands that fit and denoise the samples in a file."""

import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._files.tables import cells
from .._files.tables.columns import Records, records
from .._files.tables.roles import Request
from .._input import markers
from .._observations import places
from .._observations.observed import observe
from .._support.types import Floats
from ..denoise import Denoised
from ..expansion import Expansion
from ..spaces import Space
from ..spaces.adaptive import best_fit
from . import netcdf, recognise
from . import output as writing
from .evaluate import Kept
from .nodes import Numbers, box_of, chosen_region, corners_of
from .progress import stage
from .recognise import Sampled


@dataclass(frozen=True)
class Options:
    file: Path
    output: Path | None
    degree: int | None
    region: str | None
    box: Numbers
    vertices: Numbers
    columns: str | None
    decimal: str | None
    value: str | None
    uncertainty: str | None
    missing: list[float] | None
    denoise: str | None
    sigma: float | None
    robust: bool
    hard: float | None = None
    lasso: float | None = None
    smoothing: float | str | None = None
    keep: list[str | None] | None = None

    @property
    def denoises(self) -> bool:
        return self.denoise is not None or self.sigma is not None or self.robust

    @property
    def markers(self) -> Sequence[float] | None:
        return self.missing and [marker for marker in self.missing if not math.isnan(marker)]


class Input(NamedTuple):
    sampled: Sampled
    #: As they stand in the file, with NaN where one is left out.
    values: Floats
    weights: Floats | None
    report: dict[str, str]


def _read_table(options: Options) -> tuple[Input, Records]:
    region = chosen_region(options.region, options.box, options.vertices)
    request = Request(
        needs_value=True, ambient=3 if region == "cube" else None, columns=options.columns,
        value=options.value, uncertainty=options.uncertainty,
    )  # fmt: skip
    with stage(f"reading {options.file}"):
        table = cells.read(options.file, options.decimal, Kept(options.keep))
        found = records(table, request, ("value", "weight", "sigma"), options.markers)
        if (region or recognise.likely_region(found)) == "cube":
            sampled = recognise.on_cube(found, box_of(options.box))
        elif region == "triangle":
            sampled = recognise.on_triangle(found, corners_of(options.vertices))
        else:
            sampled = recognise.on_sphere(found, region is None and options.degree is None)
    report = {"read": f"{len(found)} rows of {' '.join(found.roles)}", "columns": found.describe()}
    if found.left_out:
        report["left out"] = "; ".join(
            f"{count} row{'s' * (count > 1)} with {why}" for why, count in found.left_out.items()
        )
    assert found.values is not None
    return Input(sampled, found.values, found.weights, report), found


def _read_netcdf(dataset: Any, options: Options) -> tuple[Input, Any]:
    if options.region not in (None, "sphere") or options.box or options.vertices or options.columns:
        raise ValueError(
            "a NetCDF variable lies on the sphere; --region, --box, --vertices "
            "and --columns are for tables"
        )
    data = netcdf.with_gaps(netcdf.gridded(dataset, options.file, options.value), options.markers)
    accessor, found = data.fasthyper, places.of_xarray(data)
    assert found is not None
    lat, lon = found
    dims = list(dict.fromkeys(lat.dims + lon.dims))
    data, rule, weights = data.transpose(..., *dims), accessor.rule, None
    values = np.array(data.values, float).reshape(*data.shape[: -len(dims)], len(rule))
    values[markers.missing(values)] = np.nan
    read = f"{data.name} on {lat.name} and {lon.name}"
    if options.uncertainty is not None:
        sigmas = netcdf.with_gaps(
            netcdf.gridded(dataset, options.file, options.uncertainty), options.markers
        )
        sigmas = np.asarray(sigmas.broadcast_like(data).transpose(*data.dims), float).reshape(
            values.shape
        )
        values[np.isnan(sigmas)] = np.nan
        if (sigmas[~np.isnan(values)] <= 0).any():
            raise ValueError(f"{options.file}: {options.uncertainty} is not positive everywhere")
        weights, read = (
            1 / np.where(np.isnan(values), np.inf, sigmas) ** 2,
            f"{read}, with the uncertainty {options.uncertainty}",
        )
    if batch := [f"{data.sizes[dim]} {dim}" for dim in data.dims[: -len(dims)]]:
        read += f", for {' x '.join(batch)}"
    report = {"read": read}
    if gaps := np.count_nonzero(np.isnan(values)):
        report["left out"] = f"{gaps} of {values.size} values, which are gaps"
    finest, what = accessor.space().degree, f"{' x '.join(map(str, rule.shape))} points"
    what += "" if rule.exactness is None else f" of a grid, exact to degree {rule.exactness}"
    sampled = Sampled(
        accessor.space, finest, lambda: finest, values, weights, slice(None), "sphere", what
    )
    return Input(sampled, values, None, report), data


def _fitted(sampled: Sampled, options: Options) -> tuple[Expansion, str]:
    given = options.degree
    gaps: dict[str, Any] = {"weights": sampled.weights, "nan_policy": "omit"}

    def space(default: Callable[[], int]) -> Space:
        return sampled.space(default() if given is None else given)

    if options.denoises:
        method = options.denoise or "auto"
        fine = space(sampled.finest_degree)
        whole = sampled.weights is None and not np.isnan(sampled.samples).any()
        way = "hyperinterpolation" if whole and fine.sampling.projection else "least squares"
        return fine.denoise(
            sampled.samples, method, options.sigma, robust=options.robust, **gaps
        ), way
    if options.smoothing:
        p = space(sampled.finest_degree).least_squares(
            sampled.samples, smoothing=options.smoothing, **gaps
        )
        return p, f"least squares with smoothing {options.smoothing}"
    plain = space(lambda: sampled.plain_degree)
    seen = observe(plain.rule, sampled.samples, sampled.weights, "omit")
    if not plain.estimator.is_determined(seen):
        if given is not None or options.smoothing == 0:  # It says what is wrong, or warns.
            return plain.least_squares(sampled.samples, **gaps), "least squares"
        plain = space(sampled.finest_degree)
    return best_fit(plain, seen)


def _span(values: Any, form: str) -> str:
    low, high = (format(end, form) for end in (np.min(values), np.max(values)))
    return low if low == high else f"{low} to {high}"


def _outcome(p: Expansion, options: Options) -> str:
    if isinstance(p, Denoised):
        methods = " or ".join(map(repr, sorted(set(np.ravel(p.method).tolist()))))
        level = (
            f" at {_span(p.threshold, '.2f')} standard deviations" if np.all(p.threshold) else ""
        )
        return f"denoised by {methods}{level}, for noise of sigma {_span(p.sigma, '.6g')}"
    if options.hard is not None:
        return f"hard at lambda {options.hard:g}"
    return (
        "none (see --hard, --lasso and --denoise)"
        if options.lasso is None
        else f"Lasso at lambda {options.lasso:g}"
    )


def _solve(given: Input, options: Options) -> tuple[Expansion, Floats]:
    """The expansion and its value for each row. The report gains its lines."""
    sampled = given.sampled
    with stage("denoising" if options.denoises else "fitting"):
        p, way = _fitted(sampled, options)
        p = p if options.hard is None else p.hard(options.hard)
        p = p if options.lasso is None else p.lasso(options.lasso)
        fitted = p.values()[..., sampled.nodes]
    used = ~np.isnan(given.values)
    given.report["nodes"] = sampled.description
    given.report["fit"] = f"degree {p.space.degree} on the {sampled.region}, by {way}"
    given.report["threshold"] = _outcome(p, options)
    if isinstance(p, Denoised) and p.outliers is not None:
        given.report["outliers"] = (
            f"{np.count_nonzero(p.outliers[..., sampled.nodes] & used)} left out"
        )
    given.report["kept"] = f"{_span(p.nnz, 'd')} of {p.space.dim} terms"
    misses = np.subtract(fitted, given.values, out=np.zeros(used.shape), where=used)
    size = max(misses.max(), -misses.min()) or 1.0
    np.square(np.divide(misses, size, out=misses), out=misses)
    weights = used if given.weights is None else given.weights * used
    misfit = size * math.sqrt(np.multiply(misses, weights, out=misses).sum() / weights.sum())
    given.report["residual"] = f"{misfit:.6g} (root mean square at the nodes)"
    return p, fitted


def _print(report: dict[str, str], output: Path | None) -> None:
    """Where the result goes to standard output, the report goes beside it."""
    lines = report | ({} if output is None else {"saved": str(output)})
    stream = sys.stderr if writing.is_standard_output(output) else sys.stdout
    print(*(f"{key:<11}{text}" for key, text in lines.items()), sep="\n", file=stream)


def fit(**arguments: Any) -> None:
    """Fit the samples in a table or a NetCDF file, and save the expansion."""
    options = Options(**arguments)
    if options.denoises and (options.hard, options.lasso, options.smoothing) != (None,) * 3:
        flag = (
            "--robust" if options.robust else "--sigma" if options.denoise is None else "--denoise"
        )
        joined = "goes with --denoise," if options.denoise is None else "stands alone,"
        raise ValueError(f"{flag} {joined} not with --hard, --lasso or --smoothing")
    writing.check(options.output, options.file)
    if netcdf.is_netcdf(options.file):
        with stage(f"reading {options.file}"), netcdf.opened(options.file) as dataset:
            given = _read_netcdf(dataset, options)[0]
    else:
        given = _read_table(options)[0]
    writing.check(output := options.output or options.file.with_suffix(".npz"), options.file)
    _solve(given, options)[0].save(output)
    _print(given.report, output)


def _denoise_netcdf(options: Options) -> None:
    output = options.output or options.file.with_name(f"{options.file.stem}_clean.nc")
    writing.check(output, options.file)
    if output.suffix.lower() in (".csv", ".txt", ".npy"):
        raise ValueError(
            f"a NetCDF file is denoised into another; give -o {output.with_suffix('.nc')}"
        )
    with netcdf.opened(options.file) as dataset:
        with stage(f"reading {options.file}"):
            given, data = _read_netcdf(dataset, options)
        values, sampled = given.values, given.sampled
        present = ~np.isnan(values).all(axis=-1)
        if not present.all() and present.any() and output.suffix.lower() != ".npz":
            given.report["empty"] = f"{np.sum(~present)} fields hold no data, and stay so"
            weights = None if sampled.weights is None else sampled.weights[present]
            given = given._replace(
                values=values[present],
                sampled=sampled._replace(samples=values[present], weights=weights),
            )
        p, fitted = _solve(given, options)
        if output.suffix.lower() == ".npz":
            p.save(output)
        else:
            values[present] = fitted.reshape(-1, values.shape[-1])
            netcdf.write(netcdf.replaced(dataset, data, values.reshape(data.shape)), output)
    _print(given.report, output)


def denoise(**arguments: Any) -> None:
    """Write a table or a NetCDF file again, with its noise removed and its gaps filled."""
    options = Options(**arguments, keep=[None])
    if netcdf.is_netcdf(options.file):
        _denoise_netcdf(options)
        return
    writing.check(output := options.output, options.file)
    netcdf.refuse_for_a_table(output)
    given, found = _read_table(options)
    p, fitted = _solve(given, options)
    if output is not None and output.suffix.lower() == ".npz":
        p.save(output)
    else:
        table, as_array = found.table, output is not None and output.suffix.lower() == ".npy"
        roles = {index: role for role, index in found.roles.items()}
        header = (
            table.header
            if table.header and not options.columns
            else [roles.get(i, f"column{i + 1}") for i in range(len(table.columns))]
        )
        columns = [
            fitted
            if roles.get(i) == "value"
            else c.values
            if c.kept is None or ((as_array or i in roles) and c.is_numeric)
            else c.kept
            for i, c in enumerate(table.columns)
        ]
        writing.write(output, header, columns)
    _print(given.report, output)
