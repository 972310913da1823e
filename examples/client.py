#!/usr/bin/env python3
"""A client of ammpgod that needs only pyzmq and msgpack.

usage: client.py STATE_FOLDER [GRAPH]

Adds the g2o file if one is given, waits for the team, and prints the robot's newest pose.
"""

import struct
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgpack
import zmq

Reply = dict[str, Any]


class Client:
    def __init__(self, state_folder: Path, patience: float = 30) -> None:
        self.socket = zmq.Context.instance().socket(zmq.REQ)
        self.socket.setsockopt(zmq.LINGER, 0)
        self.socket.setsockopt(zmq.RCVTIMEO, int(patience * 1000))
        self.socket.setsockopt(zmq.REQ_RELAXED, 1)  # a request may be repeated after a timeout
        self.socket.setsockopt(zmq.REQ_CORRELATE, 1)
        self.socket.connect(f"ipc://{state_folder}/control.sock")

    def ask(self, command: str, **fields: Any) -> Reply:
        self.socket.send(msgpack.packb({"command": command, **fields}))
        reply: Reply = msgpack.unpackb(self.socket.recv())
        if "error" in reply:
            raise RuntimeError(reply["error"])
        return reply

    def add(self, g2o: str) -> list[str]:
        """When this returns, the records are on the daemon's disk. It returns the warnings."""
        return list(self.ask("add", graph=g2o)["warnings"])

    def pose(self, pose_id: int) -> Reply:
        """Any robot's pose, as this one knows it."""
        return self.ask("pose", id=pose_id)

    def covariance(self) -> Reply:
        """The newest pose, with the upper triangle of its marginal covariance."""
        reply = self.ask("covariance")
        while "ticket" in reply:
            time.sleep(0.01)
            reply = self.ask("covariance", ticket=reply["ticket"])
        return reply

    def remove(self, g2o: str) -> None:
        """Takes these edges back in the whole team, and stores that before it returns."""
        self.ask("remove", graph=g2o)

    def poses(self) -> dict[int, tuple[float, ...]]:
        reply = self.ask("poses")
        ids = (pose_id for (pose_id,) in struct.iter_unpack("<Q", reply["ids"]))
        layout = "<3d" if reply["dimension"] == 2 else "<7d"
        return dict(zip(ids, struct.iter_unpack(layout, reply["poses"]), strict=True))

    def wait(self) -> Reply:
        """Returns the status once the whole team has converged or given up."""
        while True:
            status = self.ask("wait", timeout=1)
            if status["whole"] and status["state"] in ("converged", "round-limit"):
                return status

    def follow(self) -> Iterator[Reply]:
        """Yields the newest pose and the correction, now and at every change."""
        revision = 0
        while True:
            latest = self.ask("latest", after=revision, timeout=1)
            if latest["revision"] != revision and "pose" in latest:
                yield latest
            revision = latest["revision"]


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    client = Client(Path(sys.argv[1]))
    if len(sys.argv) == 3:
        for warning in client.add(Path(sys.argv[2]).read_text()):
            print(f"warning: {warning}", file=sys.stderr)
    status = client.wait()
    print(f"{status['state']} with {len(client.poses())} poses, at a cost of {status['cost']:.6g}")
    if status["poses"]:
        newest = next(client.follow())
        print(f"pose {newest['id']} is at {newest['pose']}, corrected by {newest['correction']}")
        print("it is" if newest["tied"] else "it is not yet", "tied to the team's frame")
