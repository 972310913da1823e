"""Larger teams and larger files."""

import shutil
from functools import partial
from pathlib import Path

from bench.common import Bench, MissingError, Run, cpu_seconds, cube, table
from harness.tools import BUILD, run


def measure(
    bench: Bench, graph: Path, robots: int, *options: object, repeats: int = 1
) -> tuple[Run, float]:
    runs: list[Run] = []
    seconds = cpu_seconds(lambda: runs.append(bench.solve(graph, robots, *options)), repeats)
    return runs[0], seconds


def teams(bench: Bench) -> str:
    small, large, city = cube(bench, 12, 3600), cube(bench, 26, 36000), bench.graph("city10000")
    cases = {
        "Cube of 3600, 10 daemons": partial(measure, bench, small, 10, repeats=5),
        "Cube of 36000, 100 daemons": partial(measure, bench, large, 100),
        "city10000, 100 daemons": partial(measure, bench, city, 100),
        "city10000, 1000 simulated": partial(measure, bench, city, 1000, "--simulate"),
        "Cube of 36000, 1000 simulated": partial(measure, bench, large, 1000, "--simulate"),
    }
    rows, seconds, memory = [], [], []
    for name, case in cases.items():
        result, used = case()
        daemons = result.summary.get("daemons")
        sizes = [daemons[f"peak_memory_{k}"] / 1e6 for k in ("total", "largest")] if daemons else []
        sent = f"{result.summary['bytes_sent'] / 1e6:.0f}"
        cells = [f"{size:.0f}" for size in sizes] or ["", ""]
        rows.append(
            [
                name,
                result.summary["status"],
                f"{result.summary['cost']:.10g}",
                result.rounds,
                f"{used:.1f}",
                sent,
                *cells,
            ]
        )
        seconds.append(used)
        memory += sizes[:1]
    head = [
        "case",
        "status",
        "cost",
        "rounds",
        "CPU, s",
        "sent, MB",
        "all daemons, MB",
        "largest, MB",
    ]
    return table(head, rows) + (
        f"\nThe larger Cube takes {seconds[1] / seconds[0]:.1f} times the CPU and "
        f"{memory[1] / memory[0]:.1f} times the memory.\n"
    )


def blocks(bench: Bench) -> str:
    """What it costs that one robot holds the whole graph, with no daemons to blur the figures."""
    cases = {
        "torus3D": (bench.graph("torus3D"), 5),
        "sphere2500": (bench.graph("sphere2500"), 5),
        "Cube of 8000": (cube(bench, 16, 8000), 3),
        "Cube of 36000": (cube(bench, 26, 36000), 1),
    }
    rows = []
    for name, (graph, repeats) in cases.items():
        one, alone = measure(bench, graph, 1, "--simulate", repeats=repeats)
        ten, shared = measure(bench, graph, 10, "--simulate", repeats=repeats)
        times = f"{alone:.2f}", one.rounds, f"{shared:.2f}", ten.rounds, f"{alone / shared:.2f}"
        rows.append([name, *times, f"{abs(one.summary['cost'] / ten.summary['cost'] - 1):.0e}"])
    head = [
        "graph",
        "one robot, s",
        "rounds",
        "ten robots, s",
        "rounds",
        "ratio",
        "costs differ by",
    ]
    return table(head, rows)


def read_only(graph: Path) -> tuple[float, float]:
    """CPU seconds and peak MB. 'verify' reads the graph first, and stops at the missing poses."""
    # A process's peak counts its parent's size at the fork, so the parent must be small.
    command = BUILD / "ammpgo", "verify", graph.with_suffix(".none"), graph
    user, system, peak = run("time", "-f", "%U %S %M", *command, status=2).stderr.split()[-3:]
    return float(user) + float(system), int(peak) / 1e3


def reading(bench: Bench) -> str:
    if not shutil.which("time"):
        raise MissingError("GNU time")
    rows = []
    for graph in cube(bench, 29, 50000), cube(bench, 62, 500000):
        seconds, memory = min(read_only(graph) for _ in range(5))
        rows.append([graph.stat().st_size / 1e6, seconds, memory])
    rows.append([large / small for small, large in zip(*rows, strict=True)])
    names = "50000 poses", "500000 poses", "ratio"
    cells = [
        [name, *(f"{value:.3g}" for value in row)] for name, row in zip(names, rows, strict=True)
    ]
    return table(["Cube", "file, MB", "CPU, s", "memory, MB"], cells)
