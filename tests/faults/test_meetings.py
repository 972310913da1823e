"""Real daemons in network namespaces, of which only some can talk at a time."""

import pytest
from pytest import approx

from harness.missions import furthest, own_poses, settle
from harness.needs import data, need, optimum
from harness.network import Network, can_make_networks
from harness.tools import until

NAME = "benchmark/intel.g2o"


@pytest.fixture(autouse=True)
def networks():
    need(can_make_networks(), "root, iproute2, nftables, vde-switch and vde-wirefilter")


@pytest.mark.parametrize("copies", ["true", "false"])
def test_a_chain_of_four(tmp_path, copies):
    options = "--links", "all", "--copies", copies
    with Network(4) as network, network.team(tmp_path, data(NAME), *options) as team:
        network.allow((0, 1), (1, 2), (2, 3))
        team.start()
        team.wait()
        assert team.link(0, 3)["state"] != "live"
        assert team.cost(data(NAME)) == approx(optimum(NAME), 1e-6)


def test_a_courier_between_two_robots_that_never_meet(tmp_path):
    with Network(3) as network, network.team(tmp_path, data(NAME), "--links", "all") as team:
        network.allow()
        team.start()
        for visited, other in (0, 2), (2, 0), (0, 2):
            network.allow((visited, 1))
            until(
                lambda v=visited, o=other: (
                    team.link(1, v)["state"] == "live" != team.link(1, o)["state"]
                )
            )
            settle(team, [visited, 1])
        together = own_poses(team, 0)
        network.allow()
        for robot in team.robots:
            settle(team, [robot])
        assert team.link(0, 2)["age"] is None
        assert furthest(own_poses(team, 0), together) < 1e-3
        assert team.cost(data(NAME)) == approx(optimum(NAME), 1e-6)


def test_60_percent_packet_loss_leaves_the_links_to_copies(tmp_path):
    with Network(2) as network, network.team(tmp_path, data("benchmark/MIT.g2o")) as team:
        network.lose(60)
        team.start()
        until(lambda: team.link(0, 1)["thin"], 600)
        team.wait(600)
        assert team.cost(data("benchmark/MIT.g2o")) == approx(optimum("benchmark/MIT.g2o"), 1e-6)
