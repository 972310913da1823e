"""What a daemon lets in, and the wire protocol as a foreign peer speaks it."""

import random

import msgpack
import pytest
import zmq
from pytest import approx

from harness.peer import WAVE, Peer, dial, envelope, secret_key
from harness.team import Team
from harness.tools import SAMPLES, solve, until


@pytest.fixture
def team(cube, tmp_path):
    """A converged team, whose poses must be the same afterwards."""
    with Team(tmp_path / "team", cube, "--robots", 3) as made:
        for robot in made.robots:
            made.append(robot, "timeouts: {silent: 60, start: 60}")
        made.start()
        made.wait()
        before = made.poses_text(), made.status(0)["round"]
        yield made
        assert (made.poses_text(), made.status(0)["round"]) == before and made.status(0)["whole"]


def key_of(team, robot):
    return secret_key(team.configs[robot].parent / "secret.key")


def forged_wave(sender):
    body = msgpack.packb([WAVE, 99, 0, 1, False, 0, b""])
    return envelope(sender, 0, 3, rest=(0, 1, 0, 1, body))


def test_a_client_with_an_unknown_key_or_none_changes_nothing(team):
    public, secret = zmq.curve_keypair()
    with dial(team, 0, None) as bare, dial(team, 0, secret) as stranger:
        for socket in bare, stranger:
            socket.poll(100, zmq.POLLOUT) and socket.send(forged_wave(1), zmq.DONTWAIT)
        until(lambda: team.status(0)["refused_keys"])
    assert f"refused the unknown key {public.decode()}" in team.log(0)
    assert team.status(0)["refused_messages"] == 0


def test_an_admitted_robot_cannot_speak_for_another(team):
    with dial(team, 0, key_of(team, 2)) as impostor:
        impostor.send(forged_wave(1))
        until(lambda: team.status(0)["refused_messages"] == 1)
    assert "robot 2: its key was used to claim to be robot 1" in team.log(0)


def test_malformed_messages_are_counted_and_the_log_stays_short(team):
    chance = random.Random(1)
    junk = [chance.randbytes(chance.randrange(40)) for _ in range(2000)]
    junk += [b"\xdd\x7f\xff\xff\xff", b"\x91" * 5000, b"\x00" * (2**25 + 1)]
    junk += [envelope(2, 0, 3, version=2), envelope(2, 0, 2), envelope(2, 0, 3, team="other")]
    lines = team.log(0).count("\n")
    with dial(team, 0, key_of(team, 2)) as socket:
        socket.send_multipart([envelope(2, 0, 3)] * 3)
        for message in junk:
            socket.send(message)
        until(lambda: team.status(0)["refused_messages"] == len(junk) + 1)
    log = team.log(0)
    assert "speaks protocol version 2" in log and "works in 2D" in log and 'team "other"' in log
    assert log.count("\n") - lines < 10


def test_a_peer_written_from_the_protocol_page_takes_part(tmp_path):
    graph = SAMPLES / "square.g2o"
    best = solve(tmp_path / "best", graph)["cost"]
    with Team(tmp_path / "team", graph, "--robots", 5, "--links", "hub") as team:
        for robot in team.robots:
            team.append(robot, "timeouts: {silent: 60, start: 60}")
        peer = Peer(team, 4, 0, 2)
        team.start(range(4))
        assert peer.take_part() == (5, 1, approx(best, 1e-8))
        team.wait()
        assert team.cost(graph) == approx(best, 1e-8) and team.status(0)["refused_messages"] == 0
        peer.close()


def test_a_malformed_body_from_a_live_peer_ends_the_session(tmp_path):
    with Team(tmp_path, SAMPLES / "square.g2o", "--robots", 5, "--links", "hub") as team:
        team.append(0, "timeouts: {silent: 600, start: 600}")
        peer = Peer(team, 4, 0, 2)
        team.start(range(4))
        peer.receive(WAVE)
        assert team.link(0, 4)["state"] == "live"
        peer.transmit(body=[WAVE, "no number"])
        until(lambda: team.status(0)["refused_messages"] == 1)
        assert team.link(0, 4)["state"] == "silent"
        peer.close()
