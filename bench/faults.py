"""Real daemons in network namespaces: how soon a link heals, and what a long run costs."""

import os
import signal
import time
from pathlib import Path

from bench.common import Bench, MissingError, cpu_used, table
from client import Client
from harness.network import Network, can_make_networks
from harness.team import Team
from harness.tools import until

HOSTS = 4
SOAK_MINUTES = 10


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
