"""The command that says where to sample."""

import sys
from pathlib import Path
from typing import Any

from .. import rules
from .._data.tables import writing
from .._input import checks
from .._support.types import AXES
from ..coordinates import to_latlon
from . import paths
from .regions import RegionOptions


def nodes(degree: int, latlon: bool, weights: bool, output: Path | None, **where: Any) -> None:
    """Write where to sample."""
    region = RegionOptions(**where)
    paths.check(output)
    if latlon and (region.ambient or region.name == "box"):
        raise ValueError(f"--latlon is for points on the sphere, not in the {region.name}")
    if region.name == "triangle":  # Its basis is dear, and the rule needs none.
        domain: Any = region.space(0).sampling.basis.domain
        rule = domain.rule(2 * checks.integer(degree, "degree", 255))
    else:
        rule = region.space(degree).rule
    if region.name == "design":
        rule = rules.spherical_design(2 * degree, progress=sys.stderr.isatty() and degree > 30)
    header = ["lat", "lon"] if latlon else [*AXES[: rule.ambient]]
    columns = [*to_latlon(rule.nodes)] if latlon else [*rule.nodes.T]
    if weights:
        header, columns = [*header, "weight"], [*columns, rule.weights]
    writing.write(output, header, columns)
