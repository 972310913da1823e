"""What the parts of the benchmark share."""

import os
import resource
import statistics
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from harness import graphs
from harness.team import Team
from harness.tools import ammpgo, read_table, read_trace, solve

SETS = ["CSAIL", "MIT", "intel", "M3500", "city10000", "ais2klinik"]
SETS += ["sphere2500", "torus3D", "parking-garage", "cubicle"]


class MissingError(Exception):
    """Names what a part of the benchmark cannot do without."""


@dataclass
class Run:
    summary: dict[str, Any]
    trace: list[list[float]]  # round, cost, seconds, bytes

    def first_within(self, optimum: float, gap: float) -> list[float] | None:
        return next((row for row in self.trace if row[1] <= optimum * (1 + gap)), None)

    @property
    def rounds(self) -> int:
        return int(self.summary["init_rounds"] + self.summary["rounds"])


@dataclass
class Bench:
    data: Path
    out: Path
    scratch: Path
    dist_pgo: Path | None
    se_sync: Path | None

    def file(self, name: str) -> Path:
        if not (self.data / name).exists():
            raise MissingError(str(self.data / name))
        return self.data / name

    def graph(self, name: str) -> Path:
        return self.file(f"benchmark/{name}.g2o")

    def references(self, table: str, name: str) -> list[dict[str, str]]:
        return [row for row in read_table(self.file(table)) if Path(row["graph"]).stem == name]

    def optimum(self, name: str) -> float:
        return float(self.references("optima.tsv", name)[0]["optimum"])

    def solve(self, graph: Path, robots: int, *options: object) -> Run:
        summary = solve(self.scratch, graph, "--robots", robots, *options, timeout=7200)
        return Run(summary, read_trace(self.scratch))

    def last_cost(self) -> float:
        """Of the last solve's poses and edges, worked out apart from the product."""
        text = (self.scratch / "poses.g2o").read_text()
        return graphs.cost(graphs.edges(text), graphs.vertices(text))


def cpu_seconds(action: Callable[[], object], repeats: int = 1) -> float:
    """The user and system time of all the processes that the action starts, as a median."""

    def used() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    samples = []
    for _ in range(repeats):
        before = used()
        action()
        samples.append(used() - before)
    return statistics.median(samples)


def cube(bench: Bench, side: int, poses: int) -> Path:
    path = bench.scratch / f"cube-{poses}.g2o"
    ammpgo("generate", "cube", "--side", side, "--poses", poses, "--out", path)
    return path


def cpu_used(team: Team) -> list[float]:
    fields = [Path(f"/proc/{p.pid}/stat").read_text().split() for p in team.processes.values()]
    return [(int(field[13]) + int(field[14])) / os.sysconf("SC_CLK_TCK") for field in fields]


def table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [head, ["---", *["--:"] * (len(head) - 1)], *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def mean(values: Iterable[float]) -> float:
    return statistics.geometric_mean(list(values))
