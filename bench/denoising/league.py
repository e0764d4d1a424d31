"""Real problems against peers that tune themselves. Their folder is not part of the repository."""

import importlib.util
import math
import sys

from . import fields

SCRIPT = fields.REFERENCE.parent / "league" / "league.py"


def table():
    """One field at a time. The series have a table of their own."""
    if not SCRIPT.exists():
        print(f"skipped: there is no league at {SCRIPT.parent}", file=sys.stderr)
        return
    spec = importlib.util.spec_from_file_location("league", SCRIPT)
    spec.loader.exec_module(league := importlib.util.module_from_spec(spec))
    yield "problem", "family", "best peer", "ratio", "held", "over the input", "warns"
    logs = []
    for path in sorted(league.PROBLEMS.glob("*.npz")):
        if (problem := league.Problem.load(path)).family == "series":
            continue
        row, best = league.judged(problem), min(problem.peers, key=problem.peers.get)
        logs += [math.log(row["ratio"])] * (problem.family != "curves and volumes")
        over = "" if math.isnan(row["input"]) else f"{row['input']:.2f}"
        figures = f"{row['ratio']:.2f}", f"{row['held']:.0%}", over, "yes" * row["warned"]
        yield path.stem, problem.family, best.replace("_", " "), *figures
    mean = math.exp(sum(logs) / len(logs))
    yield "geometric mean", "all but curves and volumes", "", f"{mean:.2f}", "", "", ""
