"""Rounds, CPU time, and time on a slow network, from a cold start with ten robots."""

import json
import os
import statistics
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from importlib.util import find_spec
from typing import Any

from bench.common import SETS, Bench, cpu_seconds, mean, table
from bench.plots import Curves, draw_gaps
from harness.tools import Result, run

LARGE = ["M3500", "city10000", "ais2klinik", "sphere2500", "torus3D", "parking-garage", "cubicle"]
REPEATS = 5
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


def run_peer(bench: Bench, *command: object, **options: Any) -> Result:
    return run(*command, cwd=bench.scratch, env=os.environ | ONE_THREAD, timeout=7200, **options)


def dist_pgo(bench: Bench, name: str) -> float:
    needed = bench.references("paper.tsv", name)[0]["authors_rounds"].replace("-", "1000")
    options = "--num_nodes", 10, "--iters", needed, "--dist_init", "true", "--save", "false"
    graph = bench.graph(name).resolve()
    return cpu_seconds(partial(run_peer, bench, bench.dist_pgo, "--dataset", graph, *options))


def se_sync(bench: Bench, name: str) -> float:
    return cpu_seconds(partial(run_peer, bench, bench.se_sync, bench.graph(name).resolve()))


def gtsam(bench: Bench, name: str) -> float | str:
    """
    GTSAM minimizes another cost than ours, so its result is judged by its own. The poses of our
    last solve bound that cost's optimum from above, and a result above them is not a solution.
    """
    files = bench.graph(name).resolve(), "gtsam.g2o", "poses.g2o"
    samples = []
    for _ in range(REPEATS):
        result = run_peer(bench, sys.executable, "-m", "bench.central", *files, status=None)
        if result.returncode:
            print(f"GTSAM on {name}:\n{result.stderr}", file=sys.stderr)
            return "error"
        report = json.loads(result.stdout.splitlines()[-1])
        if not 0 <= report["result"] <= 1.01 * report["reference"]:
            return "not solved"
        samples.append(float(report["seconds"]))
    return statistics.median(samples)


@dataclass
class Peer:
    name: str
    seconds: Callable[[Bench, str], float | str]  # or why it has no time for this set
    ours_on_top: bool = False  # of the ratio
    ratios: list[float] = field(default_factory=list)

    def compare(self, bench: Bench, name: str, ours: float) -> list[str]:
        theirs = self.seconds(bench, name)
        if isinstance(theirs, str):
            return [theirs, ""]
        self.ratios.append(ours / theirs if self.ours_on_top else theirs / ours)
        return [f"{theirs:.2f}", self.show(self.ratios[-1])]

    def show(self, ratio: float) -> str:
        return f"{ratio:.2f}" if self.ours_on_top else f"{ratio:.1f}"


def cpu(bench: Bench) -> str:
    peers = []
    for peer, given in (
        (Peer("dist_pgo", dist_pgo), bench.dist_pgo),
        (Peer("SE-Sync", se_sync), bench.se_sync),
        (Peer("GTSAM", gtsam, ours_on_top=True), find_spec("gtsam")),
    ):
        if given:
            peers.append(peer)
        else:
            print(f"cpu: {peer.name} is not there, so its columns are left out", file=sys.stderr)
    rows, times = [], []
    for name in LARGE:
        ours = cpu_seconds(partial(bench.solve, bench.graph(name), 10), REPEATS)
        times.append(ours)
        rows.append([name, f"{ours:.2f}"])
        for peer in peers:
            rows[-1] += peer.compare(bench, name, ours)
    head, means = ["set", "ammpgo, s"], ["geometric mean", f"{mean(times):.2f}"]
    for peer in peers:
        head += [f"{peer.name}, s", "ours / theirs" if peer.ours_on_top else "theirs / ours"]
        means += ["", f"**{peer.show(mean(peer.ratios))}**" if peer.ratios else ""]
    return table(head, [*rows, means])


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
