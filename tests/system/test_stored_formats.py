"""State that earlier daemons wrote. The folders in tests/data are never made anew."""

import json
import shutil
import struct

import msgpack
import pytest
from pytest import approx

from harness.missions import furthest, members, own_poses, settle, team_poses
from harness.team import Team
from harness.tools import SOURCE, until

HAS_INFORMATION, HAS_WEIGHTS, HAS_LEVER = 1 << 21, 1 << 22, 1 << 23


def stored_robot(version, tmp_path):
    """Robot 0 of a team of two, whose peer does not run."""
    folder = shutil.copytree(
        SOURCE / f"tests/data/state-{version}", tmp_path / "robot-0", copy_function=shutil.copyfile
    )
    for path in folder, folder / "state":
        path.chmod(0o700)
    team = Team(tmp_path / "team", folder / "graph.g2o", "--robots", 1)
    team.configs[0] = folder / "ammpgod.yaml"
    team.edit(0, "^listen: .*", f"listen: {team.port}")
    team.edit(0, "address: .*", f"address: 127.0.0.1:{team.port + 1}")
    return team


def estimates(text):
    return {(tag, int(k)): list(map(float, v)) for tag, k, *v in map(str.split, text.splitlines())}


def check_whole(team, poses, landmarks, edges, rejected):
    status = team.status(0)
    assert (status["poses"], status["landmarks"], status["edges"]) == (poses, landmarks, edges)
    assert status["rejected_edges"] == rejected and "damaged" not in team.log(0)
    expected = estimates((team.configs[0].parent / "expected.g2o").read_text())
    assert estimates(team.poses_text()) == {k: approx(v, abs=1e-12) for k, v in expected.items()}


def stored_version(team):
    return struct.unpack_from("<I", (team.state_folder(0) / "snapshot").read_bytes(), 8)[0]


def stored_heads(team):
    """The ends and the head of each edge in a 2D snapshot of version 2 or later."""
    records = msgpack.unpackb((team.state_folder(0) / "snapshot").read_bytes()[16:])[8]
    heads = []
    while records:
        start, end, _, head = struct.unpack_from("<QQII", records)
        heads.append(((start, end), head))
        pairs = bool(head & HAS_WEIGHTS) + bool(head & HAS_LEVER)
        records = records[24 + 8 * (3 + 2 * pairs + (head % HAS_INFORMATION).bit_count()) :]
    return heads


def test_version_1_opens_whole_and_is_saved_as_version_4(tmp_path):
    """It has handed-over edges, added poses and a rejected closure."""
    with stored_robot(1, tmp_path) as team:
        team.start()
        check_whole(team, 6, 0, 10, [[1, 4]])
        team.ask(0, "add", "-", input="EDGE_SE2 5 15 0 2 0 100 10 0 50 0 400\n")
        assert team.stop(0) == 0 and stored_version(team) == 4
        heads = stored_heads(team)
        # The journal has the matrices of what this robot was given. Its peer has the rest.
        completed = {ends for ends, head in heads if head & HAS_INFORMATION}
        assert len(heads) == 8 and completed == {(3, 4), (4, 5), (1, 4), (0, 10), (2, 12), (5, 15)}
        team.start()
        check_whole(team, 6, 0, 11, [[1, 4]])


def test_version_2_opens_whole_and_its_priors_still_place_the_map(tmp_path):
    """It has GPS, a rejected fix, a landmark, and a peer's edge and sighting."""
    with stored_robot(2, tmp_path) as team:
        assert stored_version(team) == 2
        team.start()
        check_whole(team, 6, 1, 14, [[4, 4]])
        assert team.stop(0) == 0

        team.edit(0, "start: 600", "start: 0.01")
        team.start()
        until(lambda: team.status(0)["state"] == "converged")
        status = team.status(0)
        assert (status["cost_function"], status["rejected_edges"]) == ("full", [[4, 4]])
        last = estimates(team.poses_text())["VERTEX_SE2", 5]
        assert last[:2] == approx([448100, 5411205], abs=0.1)


def test_version_3_opens_whole_and_stands_in_for_its_peer(tmp_path, out):
    """It also has the peer's log and estimates, and a verdict on one of the peer's closures."""
    with stored_robot(3, tmp_path) as team:
        assert stored_version(team) == 3
        expected = estimates((team.configs[0].parent / "expected-team.g2o").read_text())
        for start, within in ("600", 1e-12), ("0.01", 1e-6):
            team.edit(0, "start: 600", f"start: {start}")
            team.start()
            if start == "600":
                check_whole(team, 6, 1, 14, [[4, 4]])
            else:
                settle(team, [0])
                team.ask(0, "export", "--out", out)
            shown = estimates(team.ask(0, "poses", "--team").stdout)
            assert shown == {k: approx(v, abs=within) for k, v in expected.items()}
            assert members(team, 0)[1]["copy_bytes"] == 940 and team.stop(0) == 0
    rejected = [line.split()[1:3] for line in (out / "rejected.g2o").read_text().splitlines()]
    assert sorted(rejected) == [["11", "15"], ["4", "448130"]]
    assert (out / "poses.g2o").read_text().count("EDGE_") == 19


@pytest.mark.parametrize("lost", [None, "snapshot", "journal"])
def test_version_4_opens_whole_with_its_removals_and_times(tmp_path, lost):
    """An edge of its graph file is removed, another is added again, and robot 2 is forgotten."""
    with stored_robot(4, tmp_path) as team:
        assert stored_version(team) == 4
        if lost:
            (team.state_folder(0) / lost).unlink()
        team.start()
        assert team.status(0)["edges"] == (6 if lost == "snapshot" else 8)
        lines = team.ask(0, "poses", "--team", "--format", "tum").stdout.splitlines()
        times = [line.split()[0] for line in lines]
        assert times[:2] == ["1700000000.000000001", "1700000001.5"]
        if lost != "snapshot":
            check_whole(team, 6, 0, 8, [])
            expected = estimates((team.configs[0].parent / "expected-team.g2o").read_text())
            shown = estimates(team.ask(0, "poses", "--team").stdout)
            assert shown == {k: approx(v, abs=1e-12) for k, v in expected.items()}
            assert times[2:] == ["1700000002"]


def test_version_3_takes_a_removal_and_its_journal_becomes_version_2(tmp_path):
    with stored_robot(3, tmp_path) as team:
        journal = team.state_folder(0) / "journal"
        team.start()
        check_whole(team, 6, 1, 14, [[4, 4]])
        assert journal.read_text().startswith("# ammpgo journal 1 ")
        team.ask(0, "remove", "-", input="EDGE_PRIOR_SE2_XY 4 448130 5411190 25 5 16\n")
        assert journal.read_text().startswith("# ammpgo journal 2 ")
        assert team.stop(0) == 0 and stored_version(team) == 4
        team.start()
        check_whole(team, 6, 1, 13, [])


@pytest.mark.parametrize(("version", "edges"), [(1, 10), (2, 14)])
def test_migrated_measurements_are_passed_on(tmp_path, version, edges):
    """The peer is new, so it has nothing but what it is sent."""
    with stored_robot(version, tmp_path) as team:
        peer = tmp_path / "robot-1/ammpgod.yaml"
        peer.parent.mkdir()
        peer.write_text(
            f"robot: 1\nlisten: {team.port + 1}\ndimension: 2\nowns: [10-19]\n"
            "solver: {cost: full}\n"
            f"peers: [{{robot: 0, address: '127.0.0.1:{team.port}', owns: [0-9]}}]\n"
        )
        team.configs.append(peer)
        team.start([0, 1])
        settle(team, [0, 1])
        assert furthest(own_poses(team, 0), team_poses(team, 1)) < 1e-6
        assert team.stop(0) == 0 and stored_version(team) == 4
        # An edge to one of the peer's poses is exported only once that pose exists.
        steps = "".join(f"EDGE_SE2 {k} {k + 1} 1 0 0 100 0 0 100 0 400\n" for k in range(10, 15))
        team.ask(1, "add", "-", input=steps)
        team.ask(1, "export", "--out", tmp_path / "out")
        assert json.loads((tmp_path / "out/summary.json").read_text())["edges"] == edges + 5
