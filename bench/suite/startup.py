"""New processes, and files."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import fasthyper as fh

from .common import directions, polynomial, sizes

_FIRST_FIT = "import fasthyper as fh; fh.Sphere(255).fit(lambda x: x[:, 0])"


class Startup:
    repeat, rounds = 3, 1

    def setup_cache(self):
        subprocess.run([sys.executable, "-c", _FIRST_FIT], check=True)

    def timeraw_import(self):
        return "import fasthyper"

    def timeraw_first_fit_with_a_warm_cache(self):
        return _FIRST_FIT

    def timeraw_first_fit_with_a_cold_cache(self):
        empty = "cache = tempfile.TemporaryDirectory(); os.environ['NUMBA_CACHE_DIR'] = cache.name"
        return _FIRST_FIT, f"import os, tempfile; global cache; {empty}"


class Files:
    params, param_names = sizes(10_000, 1_000_000), ["rows"]
    repeat, rounds = 3, 1

    def setup(self, rows):
        self.folder = tempfile.TemporaryDirectory()
        self.table, self.saved = Path(self.folder.name, "t.csv"), Path(self.folder.name, "p.npz")
        np.savetxt(self.table, directions(rows), delimiter=",", header="x,y,z", comments="")
        self.p = polynomial(fh.Sphere(round(rows**0.5)))
        fh.rules.scattered(directions(1_000_000))

    def teardown(self, rows):
        self.folder.cleanup()

    def time_read(self, rows):
        fh.rules.read(self.table)

    def time_save_and_load(self, rows):
        self.p.save(self.saved)
        fh.load(self.saved)
