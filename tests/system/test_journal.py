"""What a daemon's state folder holds after many additions."""

import signal
import zlib

import pytest

from client import Client
from harness import graphs
from harness.kills import kill_often
from harness.team import Team
from harness.tools import SAMPLES, until


def edge(start, end, x=1):
    return f"EDGE_SE2 {start} {end} {x} 0 0 100 0 0 100 0 400\n"


def steps(first, end):
    return "".join(edge(k, k + 1) for k in range(first, end))


def batch(text):
    return f"# batch {len(text):08x} {zlib.crc32(text.encode()):08x}\n{text}"


@pytest.fixture
def lone(tmp_path):
    with Team(tmp_path / "team", SAMPLES / "square.g2o", "--robots", 1, "--empty") as made:
        made.start()
        made.wait()
        yield made


def add(team, text):
    team.ask(0, "add", "-", input=text)


def restart_without(team, name, number=signal.SIGKILL):
    team.stop(0, number)
    (team.state_folder(0) / name).unlink(missing_ok=True)
    team.start()
    status = team.status(0)
    return status["poses"], status["edges"]


def test_only_what_is_new_in_a_batch_is_written(lone):
    journal = lone.state_folder(0) / "journal"
    first = "VERTEX_SE2 0 5 5 0\n" + steps(0, 3)
    add(lone, first)
    written = journal.read_text()
    add(lone, first)
    journal.with_suffix(".part").write_text("left by a crash in a compaction")
    restart_without(lone, "snapshot")
    assert not journal.with_suffix(".part").exists()
    add(lone, first)
    assert journal.read_text() == written
    add(lone, first + edge(3, 4))
    assert journal.read_text() == written + batch(edge(3, 4))
    # A second copy within one batch is a measurement of its own, and so is a later FIX.
    add(lone, edge(3, 4) * 2 + "VERTEX_SE2 2 0 0 0\nFIX 2\n")
    assert restart_without(lone, "snapshot") == (5, 5)
    lone.wait()
    assert Client(lone.state_folder(0)).poses()[0] == pytest.approx((-2, 0, 0), abs=1e-6)


def test_a_journal_full_of_repeats_is_compacted(lone):
    """Release 1.0.0 wrote each batch as it came, as from a front end that sends its whole graph."""
    journal = lone.state_folder(0) / "journal"
    add(lone, edge(0, 1))
    lone.stop(0)
    damage = batch(edge(0, 9, 9)).replace(" 9 9 ", " 9 8 ")
    repeats = "".join(batch(steps(0, end)) for end in range(1, 61))
    journal.write_text(journal.read_text() + damage + repeats)
    lone.start()
    until(lambda: "compacted" in lone.log(0))
    add(lone, steps(0, 61))
    assert damage in journal.read_text() and len(graphs.edges(journal.read_text())) == 62
    assert restart_without(lone, "snapshot") == (62, 61)


def test_a_snapshot_has_additions_that_were_only_odometry(lone):
    add(lone, steps(0, 3))
    lone.wait()
    add(lone, steps(3, 6))
    assert restart_without(lone, "journal", signal.SIGTERM) == (7, 6)


def test_no_acknowledged_addition_or_removal_is_lost_in_kills(tmp_path):
    tally = kill_often(tmp_path / "team", 20)
    assert tally.lost == 0 and tally.additions > 0 and tally.removals > 0


def test_a_compaction_gives_no_value_to_a_fix_that_had_none(tmp_path):
    graph = tmp_path / "line.g2o"
    graph.write_text(steps(0, 3))
    with Team(tmp_path / "team", graph, "--robots", 1) as team:
        team.start()
        client, journal = Client(team.state_folder(0)), team.state_folder(0) / "journal"
        wrong = edge(0, 2, 7) + 4 * steps(10, 610)
        client.add(wrong + "FIX 2\n")
        client.remove(wrong)
        until(lambda: not graphs.edges(journal.read_text()))
        restart_without(team, "snapshot")
        team.wait()
        assert Client(team.state_folder(0)).poses()[2] == pytest.approx((2, 0, 0), abs=1e-6)
