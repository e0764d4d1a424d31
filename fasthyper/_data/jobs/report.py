"""A record in words, for ``describe()`` and the command line."""

from dataclasses import dataclass
from typing import Any

from ..describe.record import Record
from .plan import Described


def places_of(plan: Described) -> str:
    subject, split = plan.subject, plan.split
    keys = {} if split is None else dict(zip(split.keys, split.shape, strict=True))
    batch = " x ".join(f"{size} {dim}" for dim, size in (subject.batch | keys).items())
    return f"{subject.title} on {subject.places}" + (f", for {batch}" if batch else "")


def lines(plan: Described, degree: int | None) -> dict[str, str]:
    subject = plan.subject
    site, chosen = plan.site.for_detail(1.0) if degree is None else (plan.site, degree)
    how = "as given" if degree is not None else "the highest that the samples resolve"
    found = {
        "read": places_of(plan),
        "role": f"{subject.role}: {subject.reason}",
        "nodes": plan.site.description,
        "gaps": subject.gaps,
        "degree": f"{chosen}, {how}" + ("" if site is plan.site else ", on the region alone"),
    }
    if plan.split is not None:
        found["fields"] = (
            f"one for each {' and '.join(map(str, plan.split.keys))} among the samples"
        )
    return found


def left_alone(record: Record) -> dict[str, str]:
    words = "; ".join(f"{name} ({why})" for name, why in record.left.items())
    return {"left alone": words} if words else {}


@dataclass(frozen=True, repr=False)
class Description:
    """What ``denoise`` would do. It prints as text."""

    #: For each variable: "field", "vector", "angle" or "left alone"; and why.
    roles: dict[Any, str]
    reasons: dict[Any, str]
    text: str

    @classmethod
    def of(cls, record: Record, degree: int | None) -> "Description":
        blocks = [lines(Described(subject), degree) for subject in record.subjects]
        rows = [row for block in blocks for row in block.items()]
        rows += [("left alone", f"{name}: {why}") for name, why in record.left.items()]
        subjects = {name: subject for subject in record.subjects for name in subject.names}
        return cls(
            {name: s.role for name, s in subjects.items()}
            | dict.fromkeys(record.left, "left alone"),
            {name: s.reason for name, s in subjects.items()} | record.left,
            "\n".join(f"{key:<11}{text}" for key, text in rows),
        )

    def __repr__(self) -> str:
        return self.text
