"""A replay through a cut and crashes."""

import signal

import pytest
from pytest import approx

from harness.needs import data, need, optimum, score
from harness.network import Network, can_make_networks
from harness.tools import BUILD, running, until


@pytest.mark.parametrize(
    "name", ["teams/kitti00-3", "benchmark/intel.g2o", "benchmark/sphere2500.g2o"]
)
def test_a_replay_ends_at_the_batch_optimum(tmp_path, name):
    need(can_make_networks(), "root, iproute2, nftables, vde-switch and vde-wirefilter")
    with Network(3) as network, network.team(tmp_path, data(name), "--empty") as team:
        team.start()
        command = [BUILD / "ammpgo", "replay", data(name), "--team", team.folder, "--rate", "30"]
        with running(command) as replay:
            until(lambda: team.status(0)["poses"] > 60)
            network.cut([1])
            until(lambda: team.link(1, 0)["state"] == "lost")
            newest = team.ask(1, "poses", "--latest").stdout
            until(lambda: team.ask(1, "poses", "--latest").stdout != newest)
            network.heal()
            for robot in team.robots:
                until(lambda robot=robot: team.status(robot)["poses"] > 400 + 50 * robot)
                team.stop(robot, signal.SIGKILL)
                team.start([robot])
        assert replay.returncode == 0
        team.wait()
        (tmp_path / "poses.g2o").write_text(team.poses_text())
    assert score(tmp_path / "poses.g2o", name) == approx(optimum(name), 1e-6)
