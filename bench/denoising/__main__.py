"""Print the tables of docs/evidence.md. They need the reference data, and xarray to read it."""

import argparse
from functools import partial

from . import errors, hunt, league, series, tables, trust

TABLES = {
    "dozen": tables.dozen,
    "tuning": partial(tables.dozen, held_out=False),
    "noise": tables.noise,
    "league": league.table,
    "errors": errors.calibration,
    "errors-tuning": partial(errors.calibration, held_out=False),
    "errors-high": errors.high_degree,
    "correlated": errors.correlated,
    "few": trust.few,
    "coverage": trust.coverage,
    "series": series.table,
    "hunt": hunt.table,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m bench.denoising", description=__doc__)
    parser.add_argument(
        "table", choices=TABLES, help="'tuning' is the half that may guide a change"
    )
    for index, row in enumerate(TABLES[parser.parse_args().table]()):
        print("| " + " | ".join(row) + " |", flush=True)
        if not index:
            print("|---" + "|--:" * (len(row) - 1) + "|")
