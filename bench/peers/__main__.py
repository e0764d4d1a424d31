"""Compare fasthyper with its peers, and write the tables and the plot of docs/races.md."""

import argparse
import os
import re
import sys
from pathlib import Path


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m bench.peers", description=__doc__)
    add = parser.add_argument
    add("--threads", type=int, default=2, help="for every library (default: 2)")
    add("--rounds", type=int, default=21, help="turns for each side of a job (default: 21)")
    add("--only", metavar="REGEX", help="run the jobs that match, and write no file")
    add("--page", type=Path, default=Path(__file__).parents[2] / "docs" / "races.md")
    options = parser.parse_args()
    # Thread pools read these when they load.
    for pool in ("NUMBA", "OMP", "OPENBLAS", "MKL", "DUCC0"):
        os.environ[f"{pool}_NUM_THREADS"] = str(options.threads)

    from . import budgets, fields, functions, grids, jobs, learning, models, regions, report, timing

    def chosen(name: str) -> bool:
        return bool(re.search(options.only or "", name))

    rate, rows, limits = timing.dgemm_rate(), [], []
    print(report.RACE_HEADER, flush=True)
    groups = jobs, grids, fields, models, regions, functions, learning
    for job in (j for group in groups for j in group.all_jobs()):
        if chosen(f"{job.name} {job.size} {job.peer}"):
            rows.append(report.measure(job, options.threads, options.rounds))
            print(rows[-1].markdown(rate) + rows[-1].shortfall, flush=True)
    print(f"\n{report.BUDGET_HEADER}", flush=True)
    for budget in budgets.ALL:
        if chosen(budget.name):
            line, shortfall = budget.markdown()
            limits.append(line)
            print(line + shortfall, flush=True)
    if not options.only:
        report.write(options.page, rows, limits, rate, options.threads)
    return int(any(row.disagrees for row in rows))


if __name__ == "__main__":
    sys.exit(main())
