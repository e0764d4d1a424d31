"""The options of ``fit`` and ``denoise``."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from .regions import RegionOptions


@dataclass(frozen=True)
class Options(RegionOptions):
    file: Path
    output: Path | None
    degree: int | None
    columns: str | None
    decimal: str | None
    value: list[str] | None
    vector: list[str] | None
    lat: str | None
    lon: str | None
    uncertainty: str | None
    missing: list[float] | None
    denoise: str | None
    sigma: float | None
    robust: bool
    error: bool
    hard: float | None = None
    lasso: float | None = None
    smoothing: float | str | None = None
    keep_gaps: bool = False
    keep_common_gaps: bool = False
    keep_samples: bool = False
    along: str | None = None
    pool: list[str] | None = None
    dry_run: bool = False

    @property
    def denoises(self) -> bool:
        asks = self.denoise, self.sigma, self.along
        return self.robust or self.error or any(option is not None for option in asks)

    @property
    def markers(self) -> Sequence[float] | None:
        return self.missing and [marker for marker in self.missing if not math.isnan(marker)]
