import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

import fasthyper as fh

os.environ.setdefault("MPLBACKEND", "Agg")
# For the workers of -n, whose BLAS threads would spin against each other and double the time.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(2024)


@pytest.fixture(scope="session")
def reference():
    """The folder of outside data, which is not part of the repository."""
    default = Path(__file__).parents[2] / "shared" / "reference"
    folder = Path(os.environ.get("FASTHYPER_REFERENCE", default))
    if not folder.is_dir():
        pytest.skip(f"no reference data at {folder}; set FASTHYPER_REFERENCE")
    return folder


@pytest.fixture(scope="session")
def earth(reference):
    """Topography in metres to degree 300, from the SHTOOLS example data."""
    l, m, cosine, sine = np.loadtxt(reference / "srtmp300.msl").T
    coefficients = np.zeros(301**2)
    coefficients[(l * l + l - m).astype(int)] = sine
    coefficients[(l * l + l + m).astype(int)] = cosine
    return fh.Expansion(fh.Sphere(300), np.sqrt(4 * np.pi) * coefficients)


@pytest.fixture(scope="session")
def design():
    return fh.rules.spherical_design(30)
