"""The experiments of Fan and Murphey (IROS 2020), from the central chordal start."""

import json
import statistics

from bench.common import SETS, Bench, Run, table
from bench.plots import Curves, draw_gaps
from harness.tools import ammpgo

CHECKPOINTS = 100, 250, 1000

# The paper's MM-PGO and AMM-PGO costs for the two sets that are not in paper.tsv.
OPTIONAL = {
    "grid3D": [("84330", "84320"), ("84320", "84320"), ("84320", "84320")],
    "rim": [("5779", "5674"), ("5695", "5573"), ("5549", "5486")],
}


def largest_rise(result: Run) -> float:
    costs = [row[1] for row in result.trace]
    return max(costs[k + 1] / costs[k] - 1 for k in range(len(costs) - 1))


def published(bench: Bench, name: str) -> list[tuple[str, ...]]:
    if name in OPTIONAL:
        return [(*pair, "", "") for pair in OPTIONAL[name]]
    columns = "mm", "amm", "dgs", "authors_code"
    return [tuple(row[k] for k in columns) for row in bench.references("paper.tsv", name)]


def tables(bench: Bench) -> str:
    names = SETS + [name for name in OPTIONAL if (bench.data / f"benchmark/{name}.g2o").exists()]
    rows, mm_off, amm_over, rises, scored = [], [], [], [], []
    for name in names:
        runs = {}
        for method in "mm", "amm-strict", "amm":
            options = "--init", "central", "--method", method, "--rounds", 1000
            runs[method] = bench.solve(bench.graph(name), 10, *options)
            scored.append(abs(bench.last_cost() / runs[method].trace[-1][1] - 1))
        rises += [largest_rise(runs["mm"]), largest_rise(runs["amm-strict"])]
        for at, (mm, amm, dgs, code) in zip(CHECKPOINTS, published(bench, name), strict=True):
            ours = [result.trace[at][1] for result in runs.values()]
            cells = [f"{cost:.6g}" for cost in ours]
            rows.append(
                [
                    name if at == CHECKPOINTS[0] else "",
                    at,
                    cells[0],
                    mm,
                    cells[1],
                    cells[2],
                    amm,
                    code,
                    dgs,
                ]
            )
            mm_off.append(abs(ours[0] / float(mm) - 1))
            amm_over += [ours[2] / float(code) - 1] if code else []
    head = [
        "set",
        "round",
        "mm",
        "paper",
        "amm-strict",
        "amm",
        "paper",
        "authors' code",
        "paper's DGS",
    ]
    return table(head, rows) + (
        f"\n`mm` is within {max(mm_off):.3%} of the paper, and `amm` at most {max(amm_over):.3%} "
        f"above the authors' code.\nThe largest relative rise of the cost in one round of `mm` or "
        f"`amm-strict` is {max(rises):.0e}.\nCosts worked out from the written poses differ from "
        f"the trace by at most {max(scored):.0e}.\n"
    )


def cubes(bench: Bench) -> str:
    graph, lengths = bench.scratch / "cube.g2o", {"mm": 1000, "amm": 1000, "team": 40}
    gaps: dict[tuple[int, str], list[list[float]]] = {}
    certified = 0
    for seed in range(1, 21):
        ammpgo("generate", "cube", "--seed", seed, "--out", graph)
        bench.solve(graph, 5, "--simulate", "--tolerance", 1e-13)
        verdict = json.loads(ammpgo("verify", bench.scratch / "poses.g2o", graph, "--json").stdout)
        certified += verdict["certified"]
        for robots in 5, 10, 50:
            for method, length in lengths.items():
                options = "--simulate", "--init", "central", "--method", method, "--rounds", length
                trace = bench.solve(graph, robots, *options).trace
                gaps.setdefault((robots, method), []).append(
                    [r[1] / verdict["cost"] - 1 for r in trace]
                )

    rows, panels = [], dict[str, Curves]()
    for (robots, method), runs in gaps.items():
        median = [statistics.median(column) for column in zip(*runs, strict=True)]
        panels.setdefault(f"{robots} robots", {})[method] = range(1, len(median)), median[1:]
        cells = [
            f"{max(median[at], 1e-12):.0e}" if at < len(median) else ""
            for at in (10, 30, *CHECKPOINTS)
        ]
        rows.append([robots, method, *cells])
    draw_gaps(bench.out / "cubes.png", panels, "rounds", 3)
    head = ["robots", "method", "round 10", "30", *map(str, CHECKPOINTS)]
    return (
        table(head, rows) + f"\n`verify` certified the optimum of {certified} of the 20 graphs.\n"
    )
