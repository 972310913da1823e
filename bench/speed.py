"""Rounds, CPU time, and time on a slow network, from a cold start with ten robots."""

import os
from functools import partial

from bench.common import SETS, Bench, MissingError, cpu_seconds, mean, table
from bench.plots import Curves, draw_gaps
from harness.tools import run

LARGE = ["M3500", "city10000", "ais2klinik", "sphere2500", "torus3D", "parking-garage", "cubicle"]
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OMP_THREAD_LIMIT", "OPENBLAS_NUM_THREADS"], "1")


def rounds(bench: Bench) -> str:
    rows, counts = [], []
    for name in [*SETS, "kitti_00"]:
        result, optimum = bench.solve(bench.graph(name), 10), bench.optimum(name)
        start = result.summary["init_rounds"]
        reached = [result.first_within(optimum, gap) for gap in (1e-4, 1e-7)]
        near, exact = (start + int(row[0]) if row else result.rounds for row in reached)
        memory = result.summary["daemons"]["peak_memory_largest"] / 1e6
        gap = f"{bench.last_cost() / optimum - 1:.0e}"
        rows.append([name, start, near, exact, result.rounds, gap, f"{memory:.0f}"])
        counts += [near] if name in SETS else []
    head = ["set", "start", "to 1e-4", "to 1e-7", "to stop", "final gap", "largest daemon, MB"]
    text = (
        table(head, rows) + f"\nGeometric mean to 1e-4, without kitti_00: {mean(counts):.1f}.\n\n"
    )

    rows = []
    for name in "intel", "M3500", "sphere2500", "city10000":
        rows.append([name])
        for robots in 2, 5, 50:
            result = bench.solve(bench.graph(name), robots)
            rows[-1].append(f"{result.rounds}, {bench.last_cost() / bench.optimum(name) - 1:.0e}")
    return text + table(["rounds to stop, final gap", "2 robots", "5 robots", "50 robots"], rows)


def cpu(bench: Bench) -> str:
    if not bench.dist_pgo or not bench.se_sync:
        raise MissingError("the paths of dist_pgo and se_sync")
    peer = partial(run, cwd=bench.scratch, env=os.environ | ONE_THREAD, timeout=7200)
    times = {}
    for name in LARGE:
        graph = bench.graph(name).resolve()
        needed = bench.references("paper.tsv", name)[0]["authors_rounds"].replace("-", "1000")
        options = "--num_nodes", 10, "--iters", needed, "--dist_init", "true", "--save", "false"
        times[name] = (
            cpu_seconds(partial(bench.solve, graph, 10), 5),
            cpu_seconds(partial(peer, bench.dist_pgo, "--dataset", graph, *options)),
            cpu_seconds(partial(peer, bench.se_sync, graph)),
        )
    rows = [
        [
            name,
            f"{ours:.2f}",
            f"{paper:.1f}",
            f"{paper / ours:.1f}",
            f"{central:.1f}",
            f"{central / ours:.1f}",
        ]
        for name, (ours, paper, central) in times.items()
    ]
    means = [f"**{mean(row[k] / row[0] for row in times.values()):.1f}**" for k in (1, 2)]
    rows.append(["geometric mean", "", "", means[0], "", means[1]])
    return table(["set", "ammpgo, s", "dist_pgo, s", "ratio", "SE-Sync, s", "ratio"], rows)


def network(bench: Bench) -> str:
    rows, ratios, panels = [], [], dict[str, Curves]()
    for name in SETS:
        graph, optimum = bench.graph(name), bench.optimum(name)
        cells, seconds, panels[name] = [], [], {}
        for method in "team", "amm":
            options = "--simulate", "--delay", 25, "--method", method, "--max-rounds", 5000
            result = bench.solve(graph, 10, *options)
            reached = result.first_within(optimum, 1e-4)
            _, _, time, sent = reached or result.trace[-1]
            more = "" if reached else "> "
            cells += [f"{more}{time:.1f}", f"{more}{sent / 1e6:.1f}"]
            seconds.append(time)
            panels[name][method] = (
                [r[2] for r in result.trace],
                [r[1] / optimum - 1 for r in result.trace],
            )
        ratios.append(seconds[1] / seconds[0])
        rows.append([name, f"{graph.stat().st_size / 1e6:.1f}", *cells, f"{ratios[-1]:.1f}"])
    rows.append(["geometric mean", *[""] * 5, f"**{mean(ratios):.1f}**"])
    draw_gaps(bench.out / "network.png", panels, "virtual seconds, with 25 ms of delay", 5)
    return table(
        ["set", "graph, MB", "team, s", "team, MB", "amm, s", "amm, MB", "time ratio"], rows
    )
