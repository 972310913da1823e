"""Changing the configuration of a running daemon."""

import re
import resource

import pytest
from pytest import approx

from harness.team import Team
from harness.tools import SAMPLES, ammpgo, until


@pytest.fixture
def lone(tmp_path):
    with Team(tmp_path, SAMPLES / "square.g2o", "--robots", 1) as team:
        yield team


def test_reload_returns_the_verdict(lone):
    assert "not running" in lone.ask(0, "reload", status=1).stderr
    lone.start()
    lone.wait()
    lone.append(0, "name: scout")
    assert lone.ask(0, "reload").stdout == "reloaded, with 0 peers\n"
    assert lone.status(0)["name"] == "scout"
    lone.edit(0, "^listen: .*", f"listen: {lone.port + 1}")
    message = lone.ask(0, "reload", status=2).stderr
    assert "the old configuration stays" in message and "'listen' needs a restart" in message


@pytest.mark.parametrize(
    ("state", "pattern", "mistake"),
    [
        ("", "^solver:", "slover:"),
        ("", "^solver:", "solver: ["),
        ("", "(?s).+", ""),
        ("state: elsewhere", "^robot: 0", "robot: zero"),
        ("state: 'else where' # kept", "^robot: 0", '\trobot: "0'),
        ("state: elsewhere", "^state:", "stat:"),
        ("state: elsewhere", "^state:", "  state:"),
    ],
)
def test_a_mistake_in_the_file_locks_no_command_out(lone, state, pattern, mistake):
    lone.append(0, state)
    lone.start()
    lone.wait()
    poses = lone.poses_text()
    lone.edit(0, pattern, mistake)
    assert "the old configuration stays" in lone.ask(0, "reload", status=2).stderr
    status = lone.ask(0, "status")
    assert "the last reload was refused" in status.stdout and "warning" in status.stderr
    assert lone.poses_text() == poses
    lone.ask(0, "add", SAMPLES / "square.g2o")
    lone.wait()
    assert lone.stop(0) == 0
    assert "ammpgod.yaml:" in lone.ask(0, "status", status=2).stderr


def test_a_reload_that_needs_too_many_descriptors_is_refused(lone):
    lone.start()
    lone.wait()
    resource.prlimit(lone.processes[0].pid, resource.RLIMIT_NOFILE, (128, 128))
    key = ammpgo("keygen", "--out", lone.folder / "key").stdout.strip()
    peer = f'{{robot: 1, address: "127.0.0.1:{lone.port + 1}", owns: [], key: "{key}"}}'
    lone.edit(0, "^peers: .*", f"peers: [{peer}]")
    assert "open files are needed" in lone.ask(0, "reload", status=1).stderr
    assert lone.status(0)["peers"] == []


@pytest.mark.parametrize("remains", ["", "    key:\n"])
def test_removing_its_key_shuts_a_robot_out_until_the_key_is_back(cube, best, tmp_path, remains):
    with Team(tmp_path, cube, "--robots", 3) as team:
        team.start()
        team.wait()
        texts = [config.read_text() for config in team.configs]
        key = ammpgo("keygen", "--public", tmp_path / "robot-2/secret.key").stdout.strip()
        for robot in 0, 1:
            team.edit(robot, f'^    key: "{re.escape(key)}"\n', remains)
            team.ask(robot, "reload")
        team.wait_for_part([0, 1])
        team.wait_for_part([2])
        assert "robot 2 has no 'key', so it is shut out" in team.log(0)

        team.stop(0)
        team.start([0])
        until(lambda: team.status(0)["refused_keys"])
        team.wait_for_part([0, 1])
        assert "robot 2 is shut out" in team.status(0)["problems"][0]
        assert team.link(0, 2)["bytes_received"] == 0

        for robot in 0, 1:
            team.configs[robot].write_text(texts[robot])
            team.ask(robot, "reload")
        team.wait()
        assert team.cost(cube) == approx(best, 1e-7)


def test_deleting_its_whole_entry_shuts_a_robot_out(cube, best, tmp_path):
    """Without copies, the cost shows that its edges are out."""
    with Team(tmp_path, cube, "--robots", 3, "--copies", "false") as team:
        team.start()
        team.wait()
        text = team.configs[0].read_text()
        team.unlist(0, 2)
        team.ask(0, "reload")
        team.wait()
        assert team.status(0)["team_size"] == 3 and team.cost(cube) == approx(best, 1e-7)

        team.unlist(1, 2)
        team.ask(1, "reload")
        team.wait_for_part([0, 1])
        team.wait_for_part([2])
        assert not team.status(0)["whole"] and team.status(0)["cost"] < best

        team.configs[0].write_text(text)
        team.ask(0, "reload")
        team.wait()
        assert team.cost(cube) == approx(best, 1e-7)


def test_a_reload_or_a_restart_does_not_wait_for_the_next_heartbeat(cube, tmp_path):
    """The heartbeats are further apart than any test waits."""
    with Team(tmp_path, cube, "--robots", 2) as team:
        for robot in team.robots:
            team.append(robot, "timeouts: {silent: 100000, start: 100000}")
        team.start()
        team.wait()
        for robot in team.robots:
            team.ask(robot, "reload")
            team.wait()
            team.stop(robot)
            team.start([robot])
            team.wait()
            assert team.link(robot, 1 - robot)["state"] == "live"


def test_deleting_the_only_peer_says_how_to_shut_it_out(cube, tmp_path):
    with Team(tmp_path, cube, "--robots", 2) as team:
        team.start([0])
        team.status(0)
        team.edit(0, "(?s)^peers:.*", "")
        assert "remove only its 'key'" in team.ask(0, "reload", status=2).stderr
