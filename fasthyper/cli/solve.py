"""From the fields at a site to an expansion, and the report of how that went."""

import math
import sys
from pathlib import Path
from typing import Any

import numpy as np

from .._support.types import Floats
from ..denoise import Denoised
from ..expansion import Expansion
from ..spaces import jobs
from ..spaces.sites import Globe, Site, best_fit
from . import output as writing
from .options import Options


def _span(values: Any, form: str) -> str:
    low, high = (format(end, form) for end in (np.min(values), np.max(values)))
    return low if low == high else f"{low} to {high}"


class Solver:
    """Fits fields as the options ask, and keeps count. ``plain`` is the default degree of a fit
    that needs no smoothing. With ``anyhow``, only values at the samples are wanted."""

    def __init__(
        self, site: Site, options: Options, plain: int | None = None, anyhow: bool = False
    ) -> None:
        self._site, self._options, self._plain, self._anyhow = site, options, plain, anyhow
        self._facts: dict[str, list[Any]] = {}
        self._misfit = self._weight = 0.0

    def _fitted(self, samples: Floats, weights: Floats | None) -> tuple[Expansion, Floats, str]:
        site, options, given = self._site, self._options, self._options.degree
        if options.denoises:
            p, values, errors = jobs.cleaned(
                site,
                samples,
                given,
                weights=weights,
                keep_gaps=options.keep_gaps,
                anyhow=self._anyhow,
                method=options.denoise or "auto",
                sigma=options.sigma,
                robust=options.robust,
                **(jobs.DRAWING if options.error else {}),
            )
            whole = weights is None and not np.isnan(samples).any() and p.space.sampling.projection
            layers = values[None] if errors is None else np.array([values, errors])
            return p, layers, "hyperinterpolation" if whole else "least squares"
        seen, space = (
            site.observe(samples, weights),
            site.space(self._plain if given is None else given),
        )
        fit: Any = seen  # A space takes observations in place of samples.
        if options.smoothing:
            q = site.space(given).least_squares(fit, smoothing=options.smoothing)
            way = f"least squares with smoothing {options.smoothing}"
        elif space.estimator.is_determined(seen.joined(space.components)):
            q, way = best_fit(space, seen)
        elif given is not None or options.smoothing == 0:  # It says what is wrong, or warns.
            q, way = space.least_squares(fit), "least squares"
        else:
            q, way = best_fit(site.space(), seen)
        if given is None:
            site.check_detail(seen, q)
        q = q if options.hard is None else q.hard(options.hard)
        q = q if options.lasso is None else q.lasso(options.lasso)
        return q, site.placed(seen, q.values())[None], way

    def __call__(self, samples: Floats, weights: Floats | None) -> tuple[Expansion, Floats]:
        """The expansion, and layers shaped as the samples: its values, and any standard errors."""
        p, layers, way = self._fitted(samples, weights)
        fitted = layers[0]
        used = ~np.isnan(samples) & ~np.isnan(fitted)
        facts = {
            "degree": p.space.degree,
            "way": way,
            "nnz": p.nnz,
            "dim": p.space.sampling.graded.dim,
        }
        if isinstance(p, Denoised):
            facts |= {"method": p.method, "threshold": p.threshold, "sigma": p.sigma}
            if p.outliers is not None:
                facts["outliers"] = np.count_nonzero(p.outliers & used)
        for name, value in facts.items():
            self._facts.setdefault(name, []).extend(np.ravel(value).tolist())
        misses = np.subtract(fitted, samples, out=np.zeros(used.shape), where=used)
        size = max(misses.max(), -misses.min()) or 1.0
        np.square(np.divide(misses, size, out=misses), out=misses)
        self._misfit = math.hypot(self._misfit, size * math.sqrt(misses.sum()))
        self._weight += np.count_nonzero(used)
        return p, layers

    def _outcome(self) -> str:
        facts, options = self._facts, self._options
        if "method" in facts:
            methods = " or ".join(map(repr, sorted(set(facts["method"]))))
            level = f" at {_span(facts['threshold'], '.2f')} standard deviations" * all(
                facts["threshold"]
            )
            return (
                f"denoised by {methods}{level}, for noise of sigma {_span(facts['sigma'], '.6g')}"
            )
        if options.hard is not None:
            return f"hard at lambda {options.hard:g}"
        if options.lasso is not None:
            return f"Lasso at lambda {options.lasso:g}"
        return "none (see --hard, --lasso and --denoise)"

    def report(self, region: str) -> dict[str, str]:
        facts, site = self._facts, self._site
        if (
            self._anyhow
            and self._options.degree is None
            and isinstance(site, Globe)
            and site.for_detail() is not site
        ):
            region = "region alone"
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


def stacked(fits: list[Any], batch: tuple[int, ...]) -> Expansion:
    """One expansion from one for each field, or None for an empty field, which becomes zero."""
    model = next(p for p in fits if p is not None)

    def gathered(get: Any) -> Any:
        rows = np.array([np.zeros_like(get(model)) if p is None else get(p) for p in fits])
        return rows.reshape((*batch, *rows.shape[1:]))

    coefficients = gathered(lambda p: p.coefficients)
    if not isinstance(model, Denoised):
        return Expansion(model.space, coefficients)
    names = "sigma", "method", "threshold", *["outliers"] * (model.outliers is not None)
    report = {name: gathered(lambda p, name=name: getattr(p, name)) for name in names}
    if model.draws is not None:
        report["draws"] = np.moveaxis(gathered(lambda p: p.draws.coefficients), len(batch), 0)
    return Denoised(model.space, coefficients, **report)


def print_report(reports: list[dict[str, str]], output: Path | None) -> None:
    """Where the result goes to standard output, the report goes beside it."""
    lines = [line for report in reports for line in report.items()]
    lines += [] if output is None else [("saved", str(output))]
    stream = sys.stderr if writing.is_standard_output(output) else sys.stdout
    print(*(f"{key:<11}{text}" for key, text in lines), sep="\n", file=stream)
