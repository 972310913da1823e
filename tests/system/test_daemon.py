"""Daemons that are started by hand: order, signals, stored state and systemd's protocol."""

import os
import resource
import signal
import socket
import struct
import zlib
from pathlib import Path

import pytest
from pytest import approx

from harness.preload import preloading
from harness.team import Team
from harness.tools import BUILD, ammpgo, free_ports, make_cube, run, solve, until


@pytest.fixture
def team(cube, tmp_path):
    with Team(tmp_path / "team", cube, "--robots", 3) as made:
        yield made


@pytest.fixture
def lone(cube, tmp_path):
    """A robot that has converged and stopped."""
    with Team(tmp_path / "lone", cube, "--robots", 1) as made:
        made.start()
        made.wait()
        assert made.stop(0) == 0
        yield made


def refusal(team, status):
    return run(BUILD / "ammpgod", "-c", team.configs[0], status=status).stderr


def test_daemons_may_start_in_any_order_and_say_who_is_missing(team, cube, best):
    assert "not running" in team.ask(2, "status", status=1).stderr
    team.start([2])
    team.wait_for_part([2])
    until(lambda: "robot 0 is missing" in team.ask(2, "wait", "--timeout", 0.1, status=1).stderr)
    team.start([1])
    team.wait_for_part([1, 2])
    table = team.ask(1, "status").stdout
    assert (
        "robot 0 is missing: never heard" in table
        and "    0  lost" in table
        and "    2  live" in table
    )
    team.start([0])
    team.wait()
    status = team.status(1)
    assert team.cost(cube) == approx(best, 1e-7) and status["cost"] == approx(best, 1e-7)
    assert (status["robot"], status["state"], status["team_size"], status["problems"]) == (
        1,
        "converged",
        3,
        [],
    )
    assert [(peer["robot"], peer["state"]) for peer in status["peers"]] == [
        (0, "live"),
        (2, "live"),
    ]
    assert len(team.ask(1, "poses", "--format", "kitti").stdout.split()) == 100 * 12


def test_without_copies_the_rest_reach_the_optimum_without_a_robot_that_is_gone(
    team, cube, tmp_path
):
    for robot in team.robots:
        team.append(robot, "copies: false")
    team.start()
    team.wait()
    team.stop(0, signal.SIGKILL)
    team.wait_for_part([1, 2])
    lines = [line for line in cube.read_text().splitlines() if line.startswith("EDGE")]
    rest = [line for line in lines if min(map(int, line.split()[1:3])) >= 100]
    assert team.cost(cube) == approx(
        solve(tmp_path / "rest", "-", input="\n".join(rest))["cost"], 1e-7
    )


def test_a_busy_port_and_a_shared_state_folder_are_refused(team):
    with socket.create_server(("127.0.0.1", team.port)):
        assert f"cannot listen on 127.0.0.1:{team.port}: Address already in use" in refusal(team, 1)
    team.start([0])
    team.status(0)
    team.edit(0, "^listen: .*", f"listen: {free_ports(1)}")
    assert "another ammpgod is already using this state folder" in refusal(team, 1)
    assert team.status(0)["robot"] == 0
    assert (team.state_folder(0) / "control.sock").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    "name", ["ammpgod.yaml", "secret.key", "graph.g2o", "state/snapshot", "state/journal"]
)
def test_a_read_error_has_the_status_after_which_the_unit_tries_again(lone, name):
    """Reading the start of a process's memory fails just as a bad disk does."""
    path = lone.configs[0].parent / name
    path.unlink(missing_ok=True)
    path.symlink_to("/proc/self/mem")
    assert f"{name}: cannot read: Input/output error" in refusal(lone, 1)
    path.unlink()
    path.mkdir()
    assert f"{name}: cannot read: Is a directory" in refusal(lone, 2)


def test_the_folders_above_a_new_state_folder_are_synced(team, tmp_path):
    team.append(0, "state: new/deep/state")
    team.start([0], **preloading(Path(__file__).with_name("log_syncs.c"), tmp_path))
    team.status(0)
    for name in ".", "new", "new/deep":
        assert f"synced {(team.configs[0].parent / name).resolve()}\n" in team.log(0)


def test_a_long_path_still_has_a_control_socket(cube, tmp_path):
    with Team(tmp_path / ("deep" * 40), cube, "--robots", 1) as team:
        team.start()
        assert team.status(0)["poses"] == 300


def test_a_killed_daemon_resumes_from_its_snapshot(team, cube, best):
    team.start()
    team.wait()
    before = team.status(1)
    team.stop(1, signal.SIGKILL)
    team.start([1])
    assert team.status(1)["round"] >= before["round"] and "resumed from" in team.log(1)
    team.wait()
    assert team.cost(cube) == approx(best, 1e-7)


@pytest.mark.parametrize(
    "damage", [lambda d: d[:100], lambda d: d[:99] + b"x" + d[100:], lambda d: b""]
)
def test_a_damaged_snapshot_is_set_aside(lone, cube, best, damage):
    snapshot = lone.state_folder(0) / "snapshot"
    damaged = damage(snapshot.read_bytes())
    snapshot.write_bytes(damaged)
    lone.start()
    lone.wait()
    assert "the snapshot is damaged" in lone.log(0) and lone.cost(cube) == approx(best, 1e-7)
    assert snapshot.with_suffix(".damaged").read_bytes() == damaged


def test_a_snapshot_of_a_newer_release_or_another_graph_is_refused_and_kept(lone):
    snapshot = lone.state_folder(0) / "snapshot"
    sound = snapshot.read_bytes()
    head = sound[:8] + struct.pack("<I", struct.unpack_from("<I", sound, 8)[0] + 1)
    newer = head + struct.pack("<I", zlib.crc32(head + sound[16:])) + sound[16:]
    snapshot.write_bytes(newer)
    assert "from a newer release" in refusal(lone, 2) and snapshot.read_bytes() == newer
    snapshot.write_bytes(sound)
    make_cube(lone.configs[0].parent / "graph.g2o", seed=2)
    assert "of another graph" in refusal(lone, 2) and snapshot.read_bytes() == sound


def test_a_full_disk_is_reported_and_does_not_stop_the_optimization(team, cube, best):
    """A limit on file size fails a write just as a full disk does, and needs no root."""
    team.start([0])
    team.status(0)
    unlimited = resource.RLIM_INFINITY
    resource.prlimit(team.processes[0].pid, resource.RLIMIT_FSIZE, (4000, unlimited))
    team.start([1, 2])
    team.wait()
    assert team.cost(cube) == approx(best, 1e-7)
    assert "the state is not being saved" in team.status(0)["problems"][0]
    before = team.status(0)["edges"]
    batch = "".join(f"EDGE_SE3:QUAT 1 {k} 1 0 0 0 0 0 1\n" for k in range(2, 90))
    assert "nothing was added" in team.ask(0, "add", "-", input=batch, status=1).stderr
    resource.prlimit(team.processes[0].pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
    until(lambda: not team.status(0)["problems"])
    assert team.stop(0) == 0
    team.start([0])
    assert team.status(0)["edges"] == before and "damaged" not in team.log(0)


def test_a_reload_takes_new_keys_and_peers_and_a_bad_file_changes_nothing(team, cube, best):
    team.start()
    team.wait()
    round_before = team.status(0)["round"]
    sound = team.configs[0].read_text()
    team.append(0, "colour: red")
    team.processes[0].send_signal(signal.SIGHUP)
    until(lambda: "the old configuration stays" in team.log(0))
    team.configs[0].write_text(sound)
    assert "colour: unknown key" in team.status(0)["problems"][0] and team.status(0)["whole"]

    secret = team.configs[2].parent / "secret.key"
    old = ammpgo("keygen", "--public", secret).stdout.strip()
    secret.unlink()
    new = ammpgo("keygen", "--out", secret).stdout.strip()
    team.processes[2].send_signal(signal.SIGHUP)
    until(lambda: any(f"the key {new}" in problem for problem in team.status(0)["problems"]))
    for robot in 0, 1:
        team.configs[robot].write_text(team.configs[robot].read_text().replace(old, new))
        team.processes[robot].send_signal(signal.SIGHUP)
        until(lambda robot=robot: "reloaded" in team.log(robot))
        assert team.status(robot)["round"] >= round_before
    team.wait()
    assert team.cost(cube) == approx(best, 1e-7) and not team.status(0)["problems"]

    team.append(
        0, f'  - {{robot: 7, address: "127.0.0.1:{team.port + 7}", owns: [], key: "{old}"}}'
    )
    team.processes[0].send_signal(signal.SIGHUP)
    until(lambda: [peer["robot"] for peer in team.status(0)["peers"]] == [1, 2, 7])


def test_readiness_the_watchdog_and_the_key_as_a_credential(team, tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        name = f"ammpgo-test-{os.getpid()}"
        listener.bind(f"\0{name}")
        listener.settimeout(60)
        (team.configs[0].parent / "secret.key").rename(tmp_path / "key")
        (team.folder / "0.log").touch()
        log = (team.folder / "0.log").stat()
        environment = {"WATCHDOG_USEC": "200000", "JOURNAL_STREAM": f"{log.st_dev}:{log.st_ino}"}
        team.start(
            [0], NOTIFY_SOCKET=f"@{name}", CREDENTIALS_DIRECTORY=str(tmp_path), **environment
        )
        assert [listener.recv(99) for _ in range(4)] == [b"READY=1", *[b"WATCHDOG=1"] * 3]
    assert team.stop(0) == 0 and team.log(0).startswith("<6>robot 0 has 100 poses")


def test_a_journal_that_is_not_standard_error_gets_no_priorities(team):
    team.start([0], JOURNAL_STREAM="1:1")
    assert until(lambda: team.log(0)).startswith("ammpgod: robot 0 has 100 poses")
