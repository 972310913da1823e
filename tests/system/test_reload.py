"""Changing the configuration of a running daemon."""

import resource

import pytest

from harness.team import Team
from harness.tools import SAMPLES, ammpgo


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
