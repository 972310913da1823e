"""Links between two real daemons, over networks that are out of the ordinary."""

import pytest
from pytest import approx

from harness.needs import need
from harness.network import Network, can_make_networks
from harness.team import Team
from harness.tools import SAMPLES, run, solve, until

GRAPH = SAMPLES / "square.g2o"


@pytest.fixture(autouse=True)
def networks():
    need(can_make_networks(), "root, iproute2, nftables, vde-switch and vde-wirefilter")


def test_link_local_addresses_with_a_zone(tmp_path, out):
    hosts = "fe80::1%eth0,[fe80::2%eth0]:7400"
    with Network(2) as network, Team(tmp_path, GRAPH, "--robots", 2, "--hosts", hosts) as team:
        for k, host in enumerate(network.hosts):
            network.ip(host, f"address add fe80::{k + 1}/64 dev eth0 nodad")
            team.prefixes[k] = ["ip", "netns", "exec", host]
        team.edit(1, "^listen: .*", 'listen: "[fe80::2%eth0]:7400"')
        team.start()
        team.wait()
        assert team.cost(GRAPH) == approx(solve(out, GRAPH)["cost"], 1e-7)


@pytest.mark.parametrize("round_trip", [1.1, 5])
def test_a_long_round_trip_with_default_settings(tmp_path, out, round_trip):
    with (
        Network(2, f"{round_trip * 500}+0") as network,
        network.team(tmp_path, GRAPH) as team,
    ):
        team.start()
        until(lambda: "the round trip to" in team.ask(0, "wait", "--timeout", 1, status=1).stderr)
        team.wait(600)
        assert team.cost(GRAPH) == approx(solve(out, GRAPH)["cost"], 1e-7)
        assert team.link(0, 1)["round_trip"] > 0.9 * round_trip


def test_a_fast_link_keeps_trying_afresh_through_a_cut(tmp_path):
    """That is what makes it resume soon after the cut, which the benchmarks time."""
    with Network(2) as network, network.team(tmp_path, GRAPH) as team:
        team.start()
        team.wait()
        network.cut([0])
        attempts = set()
        while team.link(0, 1)["age"] < 30:
            listed = run("ip", "netns", "exec", network.hosts[0], "ss", "-Htn", "state", "syn-sent")
            attempts |= {line.split()[2] for line in listed.stdout.splitlines()}
            team.ask(0, "wait", "--timeout", 0.25, status=None)
        assert len(attempts) > 30 / 3
        network.heal()
        team.wait()
