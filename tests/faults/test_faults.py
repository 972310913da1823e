"""Real daemons on the public data, in network namespaces, under real faults."""

import itertools
import shutil
import signal
from contextlib import contextmanager
from pathlib import Path

import pytest
from pytest import approx

from harness.needs import data, need, optimum
from harness.network import Network, can_make_networks
from harness.tools import until

pytestmark = pytest.mark.parametrize("name", ["benchmark/intel.g2o", "benchmark/sphere2500.g2o"])

# Enough to stretch a solve over seconds, so that a fault falls into it.
SOME_DELAY = "30+0"
PATIENCE = 600


@pytest.fixture
def deployed(tmp_path, name):
    """Gives a network and a team, and requires the team to end at the optimum."""
    need(can_make_networks(), "root, iproute2, nftables, vde-switch and vde-wirefilter")

    @contextmanager
    def deploy(delay=None, *options):
        with Network(4, delay) as network, network.team(tmp_path, data(name), *options) as team:
            yield network, team
            team.wait(PATIENCE)
            assert team.cost(data(name)) == approx(optimum(name), 1e-6)

    return deploy


def start_optimizing(team):
    team.start()
    until(lambda: team.status(0)["state"] != "initializing")


def test_30_percent_packet_loss(deployed):
    with deployed() as (network, team):
        network.lose(30)
        team.start()


def test_100_ms_delay_with_50_ms_jitter(deployed):
    with deployed("100+50") as (_, team):
        team.start()
        assert 0.15 < until(lambda: team.link(0, 1)["round_trip"]) < 2


def test_a_30_second_cut(deployed):
    with deployed(SOME_DELAY) as (network, team):
        start_optimizing(team)
        network.cut([0, 1])
        until(lambda: team.link(0, 2)["age"] > 30)
        for side in [0, 1], [2, 3]:
            team.wait_for_part(side)
        network.heal()


def test_kill_and_restart_of_each_robot_in_turn(deployed):
    with deployed(SOME_DELAY) as (_, team):
        start_optimizing(team)
        for robot in team.robots:
            team.stop(robot, signal.SIGKILL)
            team.start([robot])
            until(lambda robot=robot: team.status(robot)["team_size"] == 4)


def test_a_restart_with_the_state_deleted(deployed):
    with deployed(SOME_DELAY) as (_, team):
        start_optimizing(team)
        for robot in 2, 0:
            team.stop(robot, signal.SIGKILL)
            shutil.rmtree(team.state_folder(robot))
            team.start([robot])
            team.wait()


def test_sigstop_for_10_seconds(deployed):
    with deployed(SOME_DELAY) as (_, team):
        start_optimizing(team)
        team.processes[0].send_signal(signal.SIGSTOP)
        until(lambda: team.link(1, 0)["age"] > 10)
        team.processes[0].send_signal(signal.SIGCONT)


def test_wall_clocks_hours_apart_and_stepping(deployed, tmp_path):
    library = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)
    need(library, "libfaketime")
    with deployed(SOME_DELAY) as (_, team):
        clocks = [tmp_path / f"clock-{robot}" for robot in team.robots]

        hours = itertools.count()

        def step_clocks():
            for clock in clocks:
                (tmp_path / "draft").write_text(f"{next(hours) * 5 % 23 - 11:+}h\n")
                (tmp_path / "draft").rename(clock)

        step_clocks()
        for robot, clock in enumerate(clocks):
            faked = {"FAKETIME_TIMESTAMP_FILE": str(clock), "FAKETIME_NO_CACHE": "1"}
            team.start([robot], LD_PRELOAD=str(library), DONT_FAKE_MONOTONIC="1", **faked)
        until(lambda: step_clocks() or team.status(0)["state"] == "converged")
        assert "faketime" in Path(f"/proc/{team.processes[0].pid}/maps").read_text()
