"""A peer written from docs/protocol.md alone, which pins version 1 of the wire protocol.

It has no poses, and joins a team as a leaf whose parent is its one link.
"""

import struct

import msgpack
import zmq

WAVE, ECHO, PLAN, SHARE, UP, DOWN = range(1, 7)


def secret_key(path):
    return path.read_text().splitlines()[-1].encode()


def envelope(sender, receiver, dimension, *, version=1, team="ammpgo", theirs=(0, 0), rest=None):
    """`rest` is: acknowledged, ping, pong, sequence, body."""
    rest = rest or (0, 1, 0, 0, b"")
    return msgpack.packb([version, sender, receiver, team, dimension, 77, 1, *theirs, *rest])


def open_socket(kind, secret, server=None):
    socket = zmq.Context.instance().socket(kind)
    socket.linger = 0
    if secret:
        socket.curve_secretkey, socket.curve_publickey = secret, zmq.curve_public(secret)
        socket.curve_server = not server
    if server:
        socket.curve_serverkey = server
    return socket


def dial(team, robot, secret):
    server = zmq.curve_public(secret_key(team.configs[robot].parent / "secret.key"))
    socket = open_socket(zmq.DEALER, secret, server if secret else None)
    socket.connect(f"tcp://127.0.0.1:{team.port + robot}")
    return socket


class Peer:
    def __init__(self, team, robot, parent, dimension):
        secret = secret_key(team.configs[robot].parent / "secret.key")
        self.router = open_socket(zmq.ROUTER, secret)
        self.router.rcvtimeo = 60000
        self.router.bind(f"tcp://127.0.0.1:{team.port + robot}")
        self.dealer = dial(team, parent, secret)
        self.ends = robot, parent, dimension
        self.theirs, self.sent, self.received = (0, 0), 0, 0

    def close(self):
        self.router.close()
        self.dealer.close()

    def transmit(self, pong=0, body=None):
        self.sent += body is not None
        carried = (self.sent, msgpack.packb(body)) if body else (0, b"")
        rest = self.received, 0, pong, *carried
        self.dealer.send(envelope(*self.ends, theirs=self.theirs, rest=rest))

    def receive(self, kind):
        while True:
            fields = msgpack.unpackb(self.router.recv_multipart()[1])
            self.theirs = fields[5:7]
            _, ping, _, sequence, body = fields[9:14]
            fresh = sequence == self.received + 1
            self.received += fresh
            if ping:
                self.transmit(pong=ping)
            if fresh:
                found, *rest = msgpack.unpackb(body)
                assert found == kind
                return rest

    def report(self, record):
        """Returns the verdict."""
        self.transmit(body=[UP, [self.ends[0], msgpack.packb(record)]])
        ((robot, verdict),) = self.receive(DOWN)
        assert robot == self.ends[0]
        return msgpack.unpackb(verdict)

    def team_stage(self):
        """Returns the last verdict."""
        record = [False, b"", struct.pack("<7d", *[0] * 7), b"", b"", b""]
        verdict = self.report([*record, 0, b"", b"", b""])
        while verdict[0] == 0:
            verdict = self.report(record)
        return verdict

    def take_part(self):
        """Goes through one epoch that has a start. Returns the team's size, outcome and cost."""
        number, root, nonce, *_ = self.receive(WAVE)
        self.transmit(body=[WAVE, number, root, nonce, True, 0, b""])
        self.transmit(body=[ECHO, b""])
        size, *_ = self.receive(PLAN)
        start, *_ = self.report([0, 0, 0, False, 0, False, False, b"", b""])
        assert start
        outcome, cost, *_ = [self.team_stage() for _ in ("rotations", "translations", "poses")][-1]
        return size, outcome, cost
