"""From the fields at a site to an expansion, and the report of how that went."""

import math
import sys
from pathlib import Path
from typing import Any

import numpy as np

from .._data.jobs import jobs
from .._data.jobs.plan import Job, Output, Plan
from .._data.jobs.sites import Site, best_fit
from .._support.types import Floats
from ..denoise import Denoised
from ..expansion import Expansion
from . import output as writing
from .options import Options


def _span(values: Any, form: str) -> str:
    low, high = (format(end, form) for end in (np.min(values), np.max(values)))
    return low if low == high else f"{low} to {high}"


class Solver:
    """A job that fits fields as the options ask, and keeps count.

    If it ``saves``, its one output is each field's expansion. Otherwise its outputs are the values
    at the samples, and any standard errors. ``plain`` is the default degree of a fit that needs no
    smoothing.
    """

    def __init__(self, options: Options, saves: bool, plain: int | None = None) -> None:
        self._options, self._saves, self._plain = options, saves, plain
        self._facts: dict[str, list[Any]] = {}
        self._misfit = self._weight = 0.0
        self._fits: list[Expansion] = []
        self._denoising = jobs.Denoising(
            options.degree, options.denoise or "auto", options.robust,
            **(jobs.DRAWING if options.error else {}), is_series=options.along is not None,
            keep_samples=options.keep_samples, expands=saves, report=self._note,
        )  # fmt: skip

    def job(self, along: int | None) -> Job:
        outputs: tuple[Output, ...] = (
            ("samples", "samples") if self._options.error else ("samples",)
        )
        return Job(self, ((),) if self._saves else outputs, along)

    @property
    def has_results(self) -> bool:
        return bool(self._weight)

    def _note(self, p: Expansion) -> None:
        facts = {"degree": p.space.degree, "nnz": p.nnz, "dim": p.space.sampling.graded.dim}
        if isinstance(p, Denoised):
            facts |= {"method": p.method, "threshold": p.threshold, "sigma": p.sigma}
            if p.outliers is not None:
                facts["outliers"] = np.count_nonzero(p.outliers)
        for name, value in facts.items():
            self._facts.setdefault(name, []).extend(np.ravel(value).tolist())
        self._fits = [p]

    def _fitted(self, site: Site, samples: Floats, weights: Floats | None) -> tuple[Floats, str]:
        options, given = self._options, self._options.degree
        seen: Any = site.observe(samples, weights)  # A space takes observations for samples.
        space = site.space(self._plain if given is None else given)
        if options.smoothing:
            p = site.space(given).least_squares(seen, smoothing=options.smoothing)
            way = f"least squares with smoothing {options.smoothing}"
        elif space.estimator.is_determined(seen.joined(space.components)):
            p, way = best_fit(space, seen)
        elif given is not None or options.smoothing == 0:  # It says what is wrong, or warns.
            p, way = space.least_squares(seen), "least squares"
        else:
            p, way = best_fit(site.space(), seen)
        if given is None:
            site.check_detail(seen, p)
        p = p if options.hard is None else p.hard(options.hard)
        self._note(p := p if options.lasso is None else p.lasso(options.lasso))
        return site.placed(seen, p.values()), way

    def __call__(self, plan: Plan, samples: Floats, **given: Any) -> list[Any]:
        options = self._options
        if options.denoises:
            given |= (
                {} if options.sigma is None else {"sigma": np.full(len(samples), options.sigma)}
            )
            *layers, _ = self._denoising(plan, samples, **given)
            is_whole = "weights" not in given and not np.isnan(samples).any()
            is_whole = is_whole and self._fits[0].space.sampling.projection is not None
            way = "hyperinterpolation" if is_whole else "least squares"
        else:
            values, way = self._fitted(plan.site, samples, given.get("weights"))
            layers = [values]
        self._facts.setdefault("way", []).append(way)
        used = ~np.isnan(samples) & ~np.isnan(layers[0])
        misses = np.subtract(layers[0], samples, out=np.zeros(used.shape), where=used)
        if plan.turn is not None:
            misses -= plan.turn * np.round(misses / plan.turn)
        size = max(misses.max(), -misses.min()) or 1.0
        np.square(np.divide(misses, size, out=misses), out=misses)
        self._misfit = math.hypot(self._misfit, size * math.sqrt(misses.sum()))
        self._weight += np.count_nonzero(used)
        if not self._saves:
            return layers
        fits = np.empty(len(samples), object)
        for index in range(len(fits)):
            fits[index] = self._fits[0][index]
        return [fits]

    def _outcome(self) -> str:
        facts, options = self._facts, self._options
        if "method" in facts:
            methods = " or ".join(map(repr, sorted(set(facts["method"]))))
            level = f" at {_span(facts['threshold'], '.2f')} standard deviations"
            level = level if all(facts["threshold"]) else ""
            return (
                f"denoised by {methods}{level}, for noise of sigma {_span(facts['sigma'], '.6g')}"
            )
        if options.hard is not None:
            return f"hard at lambda {options.hard:g}"
        if options.lasso is not None:
            return f"Lasso at lambda {options.lasso:g}"
        return "none (see --hard, --lasso and --denoise)"

    def report(self, site: Site, region: str) -> dict[str, str]:
        facts = self._facts
        region = region if self._fits[0].space.rule is site.rule else "region alone"
        ways, misfit = (
            " or ".join(sorted(set(facts["way"]))),
            self._misfit / math.sqrt(self._weight),
        )
        return {
            "fit": f"degree {_span(facts['degree'], 'd')} on the {region}, by {ways}",
            "threshold": self._outcome(),
            **({"outliers": f"{sum(facts['outliers'])} left out"} if "outliers" in facts else {}),
            "kept": f"{_span(facts['nnz'], 'd')} of {max(facts['dim'])} terms",
            "residual": f"{misfit:.6g} (root mean square at the nodes)",
        }


def expansions(output: Any) -> list[Any]:
    """From the output of a job that saves: each field's expansion, or None."""
    return [p if isinstance(p, Expansion) else None for p in np.ravel(output)]


def stacked(fits: list[Any], batch: tuple[int, ...]) -> Expansion:
    """One expansion from one for each field, or None for an empty field, which becomes zero."""
    degree = max(p.space.degree for p in fits if p is not None)
    model = next(p for p in fits if p is not None and p.space.degree == degree)
    fits = [p if p is None or p.space.degree == degree else 0 * model + p for p in fits]

    def gathered(get: Any) -> Any:
        rows = np.array([np.zeros_like(get(model)) if p is None else get(p) for p in fits])
        return rows.reshape((*batch, *rows.shape[1:]))

    coefficients = gathered(lambda p: p.coefficients)
    if not isinstance(model, Denoised):
        return Expansion(model.space, coefficients)
    names = ["sigma", "method", "threshold"] + ([] if model.outliers is None else ["outliers"])
    report = {name: gathered(lambda p, name=name: getattr(p, name)) for name in names}
    if model.draws is not None:
        report["draws"] = np.moveaxis(gathered(lambda p: p.draws.coefficients), len(batch), 0)
    return Denoised(model.space, coefficients, **report)


def print_report(reports: list[dict[str, str]], output: Path | None, stream: Any = None) -> None:
    """Where the result goes to standard output, the report goes beside it."""
    lines = [line for report in reports for line in report.items()]
    lines += [] if output is None else [("saved", str(output))]
    stream = stream or (sys.stderr if writing.is_standard_output(output) else sys.stdout)
    print(*(f"{key:<11}{text}" for key, text in lines), sep="\n", file=stream)
