"""A record, and the log of a job, in words: for ``describe()`` and the command line."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..describe.record import Record, Subject
from . import regions
from .job import Log
from .plan import Plan

_TURNED = {True: ", so its sine and cosine are cleaned", False: ", but is fitted as plain numbers"}


def _reason(subject: Subject, turned: bool) -> str:
    return subject.reason + _TURNED[turned] * (subject.turn is not None)


def _read(subject: Subject, turned: bool) -> dict[str, str]:
    batch = " x ".join(f"{size} {dim}" for dim, size in subject.axes.items())
    found = {
        "read": f"{subject.title} on {subject.places}" + (f", for {batch}" if batch else ""),
        "role": f"{subject.role}: {_reason(subject, turned)}",
    }
    if (split := subject.split) is not None:
        keys = " and ".join(map(str, split.keys))
        found["fields"] = f"{math.prod(split.shape)}, one for each {keys} among the samples"
    return found


def planned(plan: Plan, degree: int | None, expands: bool = False, plain: bool = False) -> Any:
    """The lines that say what would be done. A ``plain`` fit estimates no noise."""
    site, chosen, how = plan.site, degree, "as given"
    if degree is None:
        site, chosen = (site, site.finest) if expands else site.for_detail(1.0)
        how = "the highest that the samples resolve"
    if degree is None and plain and plan.subject.places.region is not None:
        chosen, how = regions.plain_degree(site), "the highest that needs no smoothing"
    return _read(plan.subject, not expands) | {
        "nodes": plan.site.description,
        "gaps": plan.subject.gaps,
        "degree": f"{chosen}, {how}" + ("" if site is plan.site else ", on the region alone"),
    }


def _span(values: Any, form: str = "d") -> str:
    low, high = (format(end, form) for end in (np.min(values), np.max(values)))
    return low if low == high else f"{low} to {high}"


def done(plan: Plan, log: Log, unplaced: dict[str, int]) -> dict[str, str]:
    """The lines that say what was done. The reader has left out the ``unplaced`` samples."""
    subject, found = plan.subject, _read(plan.subject, log.turned)
    facts = {name: np.concatenate(list(own.values())) for name, own in log.facts.items()}
    nouns = ("row", "rows") if list(subject.samples) == ["row"] else ("cell", "cells")
    if "row" in nouns and subject.role == "field":
        del found["role"]  # The table's reader has said which column it is.
    advice = dict.fromkeys(log.undeclared, " (--missing none takes it as data)")
    if gaps := {why: count for why, count in (unplaced | log.gaps).items() if count}:
        reasons = (f"{n} {nouns[n > 1]} with {k}{advice.get(k, '')}" for k, n in gaps.items())
        total = subject.count * math.prod(subject.shape_of("samples")) + sum(unplaced.values())
        found["left out"] = f"{sum(gaps.values())} of {total} values: {'; '.join(reasons)}"
    if empty := len(log.empty - log.done):
        found["empty"] = f"{empty} fields hold no data, and stay so"
    absent = f", with {_span(facts['absent'])} gaps" if facts["absent"].any() else ""
    found["nodes"] = plan.site.description + absent
    region, way, method = (" or ".join(np.unique(facts[k])) for k in ("region", "way", "shrinkage"))
    found["fit"] = f"degree {_span(facts['degree'])} on the {region}, by {way}"
    if "method" in facts:
        method = f"denoised by {' or '.join(map(repr, np.unique(facts['method']).tolist()))}"
        if facts["threshold"].all():
            method += f" at {_span(facts['threshold'], '.2f')} standard deviations"
        method += f", for noise of sigma {_span(facts['sigma'], '.6g')}"
    found["threshold"] = method or "none (see --hard, --lasso and --denoise)"
    if "outliers" in facts:
        found["outliers"] = f"{facts['outliers'].sum()} left out"
    misfit = log.misfit / math.sqrt(log.compared)
    return found | {
        "kept": f"{_span(facts['nnz'])} of {facts['dim'].max()} terms",
        "residual": f"{misfit:.6g} (root mean square at the nodes)",
    }


def as_text(rows: Any) -> str:
    return "\n".join(f"{key:<11}{text}" for key, text in rows)


@dataclass(frozen=True, repr=False)
class Description:
    """What ``denoise`` would do. It prints as text."""

    #: For each variable: "field", "vector", "angle" or "left alone"; and why.
    roles: dict[Any, str]
    reasons: dict[Any, str]
    text: str

    @classmethod
    def of(cls, record: Record, degree: int | None) -> "Description":
        rows = [row for own in record.subjects for row in planned(Plan(own), degree).items()]
        rows += [("left alone", f"{name}: {why}") for name, why in record.left.items()]
        subjects = {name: subject for subject in record.subjects for name in subject.names}
        return cls(
            {name: s.role for name, s in subjects.items()}
            | dict.fromkeys(record.left, "left alone"),
            {name: _reason(s, True) for name, s in subjects.items()} | record.left,
            as_text(rows),
        )

    def __repr__(self) -> str:
        return self.text
