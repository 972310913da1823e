"""The full cost: accuracy, rounds and CPU time, recorded missions, and honest closures."""

import importlib.util
import json
import statistics
import sys
from functools import partial
from pathlib import Path

from bench.common import Bench, MissingError, cpu_seconds, mean, table
from harness import worlds
from harness.tools import read_table, run, solve

TEAMS = [1, 4, 10]
MISSIONS = [f"{site}-{radio}" for site in ("kth", "ntu", "tuhh") for radio in ("wifi", "proradio")]


def score(bench: Bench, tool: str, *arguments: object) -> str:
    """By the scorers beside the data, which have none of the product's code."""
    return run(sys.executable, bench.file(f"../tools/{tool}"), *arguments).stdout


def optima(bench: Bench) -> str:
    rows, gaps, rounds = [], [], {robots: list[int]() for robots in TEAMS}
    for row in read_table(bench.file("full-optima.tsv")):
        graph, cells = bench.file(row["graph"]), []
        for robots in TEAMS:
            rounds[robots].append(bench.solve(graph, robots, "--cost", "full").rounds)
            chi2 = score(bench, "reference.py", bench.scratch / "poses.g2o", graph).split()[1]
            gaps.append(float(chi2.rstrip(";")) / float(row["chi2"]) - 1)
            cells.append(f"{rounds[robots][-1]}, {gaps[-1]:.0e}")
        rows.append([graph.stem, *cells])
    rows.append(["median", *(f"{statistics.median(rounds[robots]):g}" for robots in TEAMS)])
    head = ["rounds to stop, final gap", *(f"{n} robot{'s' * (n > 1)}" for n in TEAMS)]
    return f"{table(head, rows)}\nLargest gap: {max(gaps):.1e}.\n"


def cpu(bench: Bench) -> str:
    """Only of graphs of which both costs use every edge."""
    rows, ratios = [], {robots: list[float]() for robots in TEAMS}
    for name in (row["graph"] for row in read_table(bench.file("full-optima.tsv"))):
        if Path(name).parent.name != "benchmark":
            continue
        cells = []
        for robots in TEAMS:
            full, chordal = (
                cpu_seconds(partial(bench.solve, bench.file(name), robots, "--cost", cost), 3)
                for cost in ("full", "chordal")
            )
            ratios[robots].append(full / chordal)
            cells.append(f"{full:.2f} / {chordal:.2f}")
        rows.append([Path(name).stem, *cells])
    rows.append(["geometric mean of the ratio", *(f"{mean(ratios[n]):.2f}" for n in TEAMS)])
    return table(["CPU s, full / chordal", *(f"{n} robot{'s' * (n > 1)}" for n in TEAMS)], rows)


def missions(bench: Bench) -> str:
    rows, ratios = [], []
    for name in MISSIONS:
        path = bench.file(f"missions/{name}.jrl")
        summary = solve(bench.scratch, path, "--robust")
        errors = json.loads(score(bench, "jrl.py", "final", path, bench.scratch / "poses.g2o"))
        ratios.append(errors["error"] / errors["optimum"])
        figures = (f"{value:.2f}" for value in (errors["error"], errors["optimum"], ratios[-1]))
        rows.append(
            [name, *figures, summary["rejected"], summary["init_rounds"] + summary["rounds"]]
        )
    head = ["mission", "error, m", "the optimum's", "ratio", "rejected", "rounds"]
    return f"{table(head, rows)}\nGeometric mean of the ratio: {mean(ratios):.2f}.\n"


def rejections(bench: Bench) -> str:
    rows, path = [], bench.scratch / "honest.g2o"
    for dimension, on in (2, "angle"), (3, "angle"), (3, "quaternion"):
        closures, rejected = 0, {"chordal": 0, "full": 0}
        for seed in range(5):
            text, count = worlds.honest_closures(dimension, on == "quaternion", seed)
            path.write_text(text)
            closures += count
            for cost in rejected:
                options = "--robust", "--cost", cost, "--rotation-information", on
                rejected[cost] += bench.solve(path, 4, *options).summary["rejected"]
        rates = (f"{count / closures:.2%}" for count in rejected.values())
        rows.append([f"{dimension}D, on the {on}", closures, *rates])
    return table(["true closures rejected", "closures", "chordal", "full"], rows)


def figures(bench: Bench) -> str:
    if not importlib.util.find_spec("scipy"):
        raise MissingError("the Python package scipy")
    return "\n".join(part(bench) for part in (optima, cpu, missions, rejections))
