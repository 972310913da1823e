"""A daemon that is killed at random moments, while it adds, removes and compacts."""

import random
import signal
import struct
import time
from dataclasses import dataclass
from pathlib import Path

import msgpack
import zmq

from client import Client
from harness.team import Team
from harness.tools import PATIENCE, SAMPLES

GROUPS, POSES = 30, 20
LIFE_MOST = 0.05  # seconds, unless it is to end in a compaction
RECORD = "<QQIId40x"  # of an edge as below: its ends, ordinal, head and x


@dataclass
class Tally:
    additions: int = 0  # that were acknowledged
    removals: int = 0
    in_compaction: int = 0  # kills
    lost: int = 0  # acknowledged changes that were missing, and others that were half done


def group_text(group: int) -> str:
    """The group is told by the edges' length."""
    length = 1 + group / 1024
    return "".join(f"EDGE_SE2 {k} {k + 1} {length} 0 0 9 0 0 9 0 9\n" for k in range(POSES))


def edges_by_group(team: Team) -> list[int]:
    client, counts = Client(team.state_folder(0), PATIENCE), [0] * GROUPS
    client.socket.setsockopt(zmq.RECONNECT_IVL, 2)
    with client.socket:
        for *_, length in struct.iter_unpack(RECORD, client.ask("team_edges")["edges"]):
            counts[round((length - 1) * 1024)] += 1
    return counts


def live_one_life(team: Team, held: list[bool], chance: random.Random, tally: Tally) -> int:
    """Adds and removes whole groups until the kill. Returns the one that was not acknowledged."""
    draft, aimed = team.state_folder(0) / "journal.part", chance.random() < 0.5
    end = time.monotonic() + (PATIENCE if aimed else chance.uniform(0, LIFE_MOST))
    with Client(team.state_folder(0)).socket as socket:
        while True:
            group = chance.randrange(GROUPS)
            command = "remove" if held[group] else "add"
            socket.send(msgpack.packb({"command": command, "graph": group_text(group)}))
            while not socket.poll(0):
                if time.monotonic() >= end or (aimed and draft.exists()):
                    team.stop(0, signal.SIGKILL)
                    tally.in_compaction += draft.exists()
                    return group
                time.sleep(1e-4)
            if error := msgpack.unpackb(socket.recv()).get("error"):
                raise AssertionError(error)
            tally.removals += held[group]
            tally.additions += not held[group]
            held[group] = not held[group]


def kill_often(folder: Path, kills: int) -> Tally:
    """The robot is alone, so no peer can make up for its disk. Some kills lose the snapshot too."""
    chance, tally, held = random.Random(1), Tally(), [False] * GROUPS
    with Team(folder, SAMPLES / "square.g2o", "--robots", 1, "--empty") as team:
        team.start()
        team.wait()
        for _ in range(kills):
            open_group = live_one_life(team, held, chance, tally)
            if chance.random() < 0.1:
                (team.state_folder(0) / "snapshot").unlink(missing_ok=True)
            team.start()
            counts = edges_by_group(team)
            held[open_group] = counts[open_group] > 0
            tally.lost += sum(c != POSES * h for c, h in zip(counts, held, strict=True))
            held = [count > 0 for count in counts]
    return tally
