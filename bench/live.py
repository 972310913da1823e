"""Adding to a running team, and rejecting false loop closures."""

import random
import statistics
import time
from pathlib import Path

from bench.common import Bench, table
from client import Client
from harness import graphs
from harness.team import Team
from harness.tools import ammpgo

ROBOTS, EACH = 10, 1000  # of city10000
HELD_BACK = 30


def edge_line(edge: graphs.Edge) -> str:
    return (
        " ".join(map(str, ["EDGE_SE2", edge.start, edge.end, *edge.measured, *edge.information]))
        + "\n"
    )


def rounds_so_far(clients: list[Client]) -> int:
    status = [client.wait() for client in clients][-1]
    return int(status["round"] + status["init_rounds"])


def time_odometry(client: Client, first: int) -> list[float]:
    samples = []
    for pose in range(first, first + 1000):
        before = time.perf_counter()
        client.add(f"EDGE_SE2 {pose - 1} {pose} 1 0 0.01 50 0 0 50 0 100\n")
        assert client.ask("latest")["id"] == pose
        samples.append(time.perf_counter() - before)
    return samples


def add_one_by_one(bench: Bench, city: Path) -> tuple[list[int], list[float]]:
    """The rounds after each of some closures that were held back, and the times for odometry."""
    edges = graphs.edges(city.read_text())
    held = random.Random(1).sample([edge for edge in edges if graphs.is_closure(edge)], HELD_BACK)
    (bench.scratch / "most.g2o").write_text("".join(edge_line(e) for e in edges if e not in held))
    with Team(bench.scratch / "team", bench.scratch / "most.g2o", "--robots", ROBOTS) as team:
        team.start()
        team.wait()
        clients = [Client(team.state_folder(robot)) for robot in team.robots]
        rounds = []
        for edge in held:
            before = rounds_so_far(clients)
            clients[edge.end // EACH].add(edge_line(edge))
            rounds.append(rounds_so_far([clients[edge.end // EACH], *clients]) - before)
        assert abs(team.cost(city) / bench.optimum("city10000") - 1) < 1e-6
        return rounds, time_odometry(clients[-1], ROBOTS * EACH)


def latency(bench: Bench) -> str:
    city = bench.graph("city10000")
    batches = [bench.solve(city, ROBOTS) for _ in range(3)]
    batch = statistics.median(result.summary["seconds"] for result in batches)
    rounds, samples = add_one_by_one(bench, city)
    slowest = statistics.quantiles(samples, n=100)[-1]

    with Team(bench.scratch / "replay", city, "--robots", ROBOTS, "--empty") as team:
        team.start()
        team.wait()
        report = ammpgo("replay", city, "--team", team.folder, "--rate", 10).stdout.split()
        before = time.monotonic()
        team.wait()
        settling, gap = time.monotonic() - before, team.cost(city) / bench.optimum("city10000") - 1

    median = statistics.median(rounds)
    rows = [
        ["batch solve", f"{batch:.2f} s, {batches[0].rounds} rounds", ""],
        [
            "add an odometry pose and read it back, 99th percentile of 1000",
            f"{slowest * 1000:.1f} ms",
            f"1/{batch / slowest:.0f}",
        ],
        [
            f"converge again after one closure, median of {HELD_BACK}",
            f"{median:g} rounds",
            f"{median / batches[0].rounds:.2f}",
        ],
        ["replay of 100 s at 10 poses a second for each robot", f"{report[7]} s", ""],
        ["its longest delay from a pose being due to being on disk", f"{report[14]} s", ""],
        ["from its last pose to convergence", f"{settling:.1f} s, gap {gap:.0e}", ""],
    ]
    return table(["city10000, ten daemons", "", "of the batch"], rows)


def outliers(bench: Bench) -> str:
    rows = []

    def add_row(name: str, cases: list[tuple[str, set[graphs.Edge]]]) -> None:
        rates, rounds = [], []
        for text, false in cases:
            (bench.scratch / "graph.g2o").write_text(text)
            rounds.append(bench.solve(bench.scratch / "graph.g2o", 5, "--robust").rounds)
            rates.append(
                graphs.rejection_rates(text, false, (bench.scratch / "rejected.g2o").read_text())
            )
        caught, kept = zip(*rates, strict=True)
        cells = [
            f"{statistics.mean(r):.2%}" + (f" ({min(r):.1%})" if len(r) > 1 else "")
            for r in (caught, kept)
        ]
        rows.append(
            [name, cells[0] if cases[0][1] else "", cells[1], round(statistics.median(rounds))]
        )

    for name in "grid1000-10", "grid1000-30":
        text = bench.file(f"outliers/{name}.g2o").read_text()
        labels = bench.file(f"outliers/{name}.false-lines").read_text().split()
        lines = "\n".join(text.splitlines()[int(number) - 1] for number in labels)
        add_row(name, [(text, set(map(graphs.frozen, graphs.edges(lines))))])
    for name in "intel", "CSAIL":
        for fraction in 0.2, 0.5:
            text = bench.graph(name).read_text()
            add_row(
                f"{name}, {fraction:.0%} false",
                [graphs.falsify(text, fraction, seed) for seed in range(10)],
            )
    for name in "intel", "sphere2500":
        add_row(f"{name}, clean", [(bench.graph(name).read_text(), set())])

    tunnels = bench.solve(bench.file("outliers/tunnels"), 8, "--robust").summary
    return table(["graph", "false rejected (worst)", "true kept (worst)", "rounds"], rows) + (
        f"\nOn the tunnels it rejects {tunnels['rejected']} closures, at a truncated cost of "
        f"{bench.last_cost() + 16.81 * tunnels['rejected']:.0f}.\n"
    )
