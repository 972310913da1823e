"""The timestamps that poses carry."""

import re
import signal
import zlib

import pytest

from harness.missions import plain_team, settle
from harness.team import Team
from harness.tools import SAMPLES, ammpgo

TIMES = ["1700000000.000000001", "1700000000.25", "1700000001"]


def edge(start, end):
    return f"EDGE_SE2 {start} {end} 1 0 0 100 0 0 100 0 400\n"


def stamped(first):
    stamps = "".join(f"TIMESTAMP {first + k} {time}\n" for k, time in enumerate(TIMES))
    return stamps + edge(first, first + 1) + edge(first + 1, first + 2)


def times_of(text):
    return [line.split()[0] for line in text.splitlines() if not line.startswith("#")]


def test_times_go_through_storage_and_copies_into_tum_files(tmp_path, out):
    with plain_team(tmp_path / "team", SAMPLES / "square.g2o", 2, "--empty") as team:
        team.start()
        team.wait()
        team.ask(1, "add", "-", input=stamped(2))
        refusal = team.ask(1, "add", "-", input="TIMESTAMP 3 5\n" + edge(4, 5), status=2).stderr
        assert "pose 3 has another timestamp" in refusal
        settle(team, [0, 1])
        for number, lost in [
            (signal.SIGKILL, ["snapshot"]),
            (signal.SIGTERM, ["journal"]),
        ]:
            team.stop(0)
            team.stop(1, number)
            for name in lost:
                (team.state_folder(1) / name).unlink(missing_ok=True)
            for robot in 1, 0:
                team.start([robot])
                team.status(robot)
                assert times_of(team.ask(1, "poses", "--format", "tum").stdout) == TIMES
            settle(team, [0, 1])
        assert times_of(team.ask(1, "poses", "--format", "tum", "--latest").stdout) == TIMES[2:]
        team.stop(1)
        assert times_of(team.ask(0, "poses", "--format", "tum", "--id", 3).stdout) == TIMES[1:2]
        team.ask(0, "export", "--format", "tum", "--out", out)
        assert times_of((out / "robot-1.tum").read_text()) == TIMES
        team.ask(0, "add", "-", input=edge(0, 1))
        mixed = team.ask(0, "poses", "--format", "tum", "--team")
        assert times_of(mixed.stdout) == TIMES and "2 poses have no timestamp" in mixed.stderr
        for options in ["--id", 1], ["--latest"]:
            untimed = team.ask(0, "poses", "--format", "tum", *options)
            assert times_of(untimed.stdout) == ["1"] and "pose 1 has no timestamp" in untimed.stderr


def test_a_time_without_its_pose_is_refused_or_warned_of(tmp_path):
    with plain_team(tmp_path / "team", SAMPLES / "square.g2o", 2, "--empty") as team:
        team.start()
        team.wait()

        def add(text, status=0):
            return team.ask(1, "add", "-", input=text, status=status).stderr

        assert "timestamp for pose 77" in add("TIMESTAMP 77 5\n" + edge(2, 3), status=2)
        assert team.status(1)["poses"] == 0
        assert not add(edge(2, 3)) and not add("TIMESTAMP 3 5\n")
        assert "timestamp of pose 1 is ignored" in add("TIMESTAMP 1 5\n")
        assert not add("TIMESTAMP 1 5\n" + edge(1, 2))
        both = add("TIMESTAMP 0 4\nTIMESTAMP 1 5\n" + edge(2, 3).replace(" 1 0 0 ", " 9 0 0 ", 1))
        assert "pose 0 and 1 more are ignored" in both and "contradicts" in both

        # Earlier daemons stored such batches.
        team.stop(1)
        batch = b"TIMESTAMP 77 6\n"
        with (team.state_folder(1) / "journal").open("ab") as journal:
            journal.write(b"# batch %08x %08x\n" % (len(batch), zlib.crc32(batch)) + batch)
        team.start([1])
        assert team.status(1)["poses"] == 3


def test_solve_writes_the_times_of_its_input(saved, out):
    text = stamped(0).replace(TIMES[1], "1.70000000025e9")
    ammpgo("solve", saved(text), "--simulate", "--robots", 1, "--format", "tum", "--out", out)
    assert times_of((out / "poses.tum").read_text()) == TIMES


def test_a_recorded_missions_stamps_are_its_poses_times(tmp_path, out):
    mission = SAMPLES / "mission.jrl"
    stamps = ["1700000000", "1700000001", "1700000000", "1700000002"]
    ammpgo("solve", mission, "--simulate", "--format", "tum", "--out", out)
    assert times_of((out / "poses.tum").read_text()) == stamps
    with Team(tmp_path / "team", mission, "--empty") as team:
        team.start()
        ammpgo("replay", mission, "--team", team.folder, "--rate", 0)
        settle(team, [0, 1])
        assert times_of(team.ask(0, "poses", "--format", "tum", "--team").stdout) == stamps


def test_stamps_that_are_all_the_same_are_no_times(saved, out):
    text = re.sub(r"170000000\d{10}", "7", (SAMPLES / "mission.jrl").read_text())
    ammpgo("solve", saved(text), "--simulate", "--format", "tum", "--out", out)
    assert times_of((out / "poses.tum").read_text()) == ["0", "1", "0", "1"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("TIMESTAMP 0 -1", "not a timestamp"),
        ("TIMESTAMP 0 1700000000000000000", "not a timestamp"),
        ("TIMESTAMP 0 nan", "not a finite number"),
        ("TIMESTAMP 0", "truncated record"),
        ("TIMESTAMP 1 2", "another timestamp"),
    ],
)
def test_a_bad_time_is_refused_with_its_line(saved, out, line, cause):
    graph = saved(f"TIMESTAMP 1 1\n{line}\n{edge(0, 1)}")
    refusal = ammpgo("solve", graph, "--simulate", "--out", out, status=2).stderr
    assert "input:2: " in refusal and cause in refusal
