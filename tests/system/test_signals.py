"""Signals, in a process where a library has started a thread of its own."""

import os
import signal
import subprocess
from pathlib import Path

import pytest

from harness.preload import preloading
from harness.team import Team
from harness.tools import BUILD, PATIENCE, until


@pytest.fixture(scope="module")
def threaded(tmp_path_factory):
    return preloading(Path(__file__).with_name("early_thread.c"), tmp_path_factory.mktemp("lib"))


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
def test_a_daemon_reloads_and_then_saves_and_stops(cube, tmp_path, threaded, stop):
    with Team(tmp_path, cube, "--robots", 1) as team:
        team.start(**threaded)
        team.wait()
        team.processes[0].send_signal(signal.SIGHUP)
        until(lambda: "reloaded" in team.log(0) or team.processes[0].poll())
        assert team.stop(0, stop) == 0 and team.log(0).endswith("stopped\n")
        assert (team.state_folder(0) / "snapshot").exists()


@pytest.fixture
def endless_solve(cube, tmp_path, out, threaded):
    """Gives the process and its daemons' ids. Its temporary folder must be gone afterwards."""
    command = [BUILD / "ammpgo", "solve", cube, "--robots", "2", "--rounds", "1000000000"]
    environment = os.environ | threaded | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(
        [*command, "--out", out], env=environment, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            until(lambda: len(list(tmp_path.glob("ammpgo-*/*/control.sock"))) == 2)
            children = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text()
            yield process, [int(word) for word in children.split()]
        finally:
            process.kill()
    assert not list(tmp_path.glob("ammpgo-*"))


def test_an_interrupted_solve_cleans_up(endless_solve):
    process, _ = endless_solve
    process.terminate()
    assert process.wait(PATIENCE) == -signal.SIGTERM


def test_a_solve_notices_a_daemon_that_dies(endless_solve):
    process, daemons = endless_solve
    os.kill(daemons[1], signal.SIGKILL)
    assert process.wait(PATIENCE) == 1 and "died of signal 9" in process.stderr.read()
