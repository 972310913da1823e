"""Real daemons in network namespaces: healing, heavy loss, and the cost of a long run."""

import math
import os
import signal
import statistics
import time
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

from bench.common import Bench, MissingError, cpu_used, table
from client import Client
from harness import release
from harness.network import Network, can_make_networks
from harness.team import Team
from harness.tools import BUILD, until

HOSTS = 4
SOAK_MINUTES = 10
RIGHT_GAP = 1e-4
LOSS_RUNS = 5
LOSS_PATIENCE = {30: 300, 60: 1200}  # seconds, by the percentage of packets that are lost


def new_network() -> Network:
    if not can_make_networks():
        raise MissingError("root, iproute2, nftables, vde-switch and vde-wirefilter")
    return Network(HOSTS)


def healing(bench: Bench) -> str:
    rows = []
    with new_network() as network, network.team(bench.scratch, bench.graph("intel")) as team:
        team.start()
        team.wait()
        clients = [Client(team.state_folder(robot)) for robot in team.robots]
        for seconds in 3, 5.3, 15, 30.7, 60.4:
            network.cut([0, 1])
            time.sleep(seconds)
            network.heal()
            healed = time.monotonic()

            def all_heard(since: float = healed) -> bool:
                elapsed = time.monotonic() - since
                links = [link for client in clients for link in client.ask("status")["peers"]]
                return all(link["state"] == "live" and link["age"] < elapsed for link in links)

            until(all_heard)
            resumed = time.monotonic() - healed
            team.wait()
            rows.append([seconds, f"{resumed:.2f}", f"{time.monotonic() - healed:.2f}"])
    return table(["cut, s", "every link carries traffic after, s", "converged after, s"], rows)


def is_right(team: Team, clients: list[Client], graph: Path, optimum: float) -> bool:
    """Scoring takes CPU time, so it waits until every robot tells of about the right cost."""
    costs = [client.ask("status")["cost"] or 0 for client in clients]
    if not all(abs(cost / optimum - 1) <= 10 * RIGHT_GAP for cost in costs):
        return False
    return team.cost(graph) <= optimum * (1 + RIGHT_GAP)


def seconds_to_right_map(bench: Bench, folder: Path, programs: Path, percent: int) -> float:
    graph, optimum = bench.graph("intel"), bench.optimum("intel")
    with (
        new_network() as network,
        network.team(folder, graph, splitter=programs / "ammpgo") as team,
    ):
        network.lose(percent)
        team.program = programs / "ammpgod"
        began = time.monotonic()
        team.start()
        for robot in team.robots:
            team.status(robot)
        clients = [Client(team.state_folder(robot)) for robot in team.robots]
        seconds = math.inf
        while (now := time.monotonic()) < began + LOSS_PATIENCE[percent]:
            if is_right(team, clients, graph, optimum):
                seconds = now - began
                break
            time.sleep(0.2)
        for robot in team.robots:
            team.stop(robot, signal.SIGKILL)
    return seconds


def side_by_side(bench: Bench, folders: list[Path], programs: Path, percent: int) -> list[float]:
    """The runs mostly wait. They begin one after another, so as not to compete for the CPU."""
    runs = []
    with ThreadPoolExecutor(len(folders)) as pool:
        for folder in folders:
            runs.append(pool.submit(seconds_to_right_map, bench, folder, programs, percent))
            wait(runs[-1:], timeout=8)
    return sorted(run.result() for run in runs)


def loss(bench: Bench) -> str:
    if not (old := release.find()):
        raise MissingError("the first release")
    rows = []
    for percent, patience in LOSS_PATIENCE.items():
        row: list[object] = [f"{percent}%"]
        medians = []
        for name, programs in ("new", BUILD), ("old", old):
            folders = [bench.scratch / f"{name}-{percent}-{k}" for k in range(LOSS_RUNS)]
            times = side_by_side(bench, folders, programs, percent)
            medians.append(statistics.median(times))
            row.append(", ".join(f"{t:.0f}" if t < math.inf else f"> {patience}" for t in times))
        ratio = medians[0] / min(medians[1], patience)
        rows.append([*row, f"{'< ' if medians[1] == math.inf else ''}{ratio:.2f}"])
    return table(["loss", "today, s", "release 1.0.0, s", "ratio of the medians"], rows)


def resident(team: Team, robot: int) -> float:
    pages = int(Path(f"/proc/{team.processes[robot].pid}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGESIZE") / 1e6


def minute_of_faults(network: Network, team: Team) -> None:
    """Robots 0 and 1 are never restarted, so that their memory tells."""
    end = time.monotonic() + 60
    network.cut([0, 2])
    time.sleep(15)
    network.lose(30)
    time.sleep(15)
    network.heal()
    team.stop(3, signal.SIGKILL)
    team.processes[2].send_signal(signal.SIGSTOP)
    time.sleep(15)
    team.processes[2].send_signal(signal.SIGCONT)
    team.start([3])
    team.wait()
    time.sleep(max(end - time.monotonic(), 0))


def soak(bench: Bench) -> str:
    graph = bench.graph("sphere2500")
    with new_network() as network, network.team(bench.scratch, graph) as team:
        team.start()
        team.wait()
        before = cpu_used(team)
        time.sleep(60)
        idle = (
            max(after - earlier for after, earlier in zip(cpu_used(team), before, strict=True)) / 60
        )
        samples = []
        for _ in range(SOAK_MINUTES):
            minute_of_faults(network, team)
            samples.append([resident(team, robot) for robot in (0, 1)])
        gap = team.cost(graph) / bench.optimum("sphere2500") - 1
    rows = [[f"robot {k}, MB", *(f"{sample[k]:.1f}" for sample in samples)] for k in (0, 1)]
    return table(["minute", *map(str, range(1, SOAK_MINUTES + 1))], rows) + (
        f"\nThe final gap is {gap:.0e}. An idle converged daemon uses {idle:.2%} of a core.\n"
    )
