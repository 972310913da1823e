"""Requests on the daemon's control socket, from any number of threads."""

import functools
import math
import numbers
import os
import socket
import threading
import time
from typing import Any

import msgpack
import zmq

from .errors import CODE_BAD_INPUT, BadInput, DaemonFailure, Error, Timeout, Unreachable
from .locate import CONTROL_SOCKET

Reply = dict[str, Any]

RETRY_SECONDS = 0.1  # between looks for a daemon that is away
LEAST_SECONDS = 0.5  # for an answer, or a timeout near zero could never succeed
POLL_SECONDS = 0.2  # after which a waiting thread sees that the client is closed


class Deadline:
    def __init__(self, timeout: float | None) -> None:
        if timeout is not None and not (isinstance(timeout, numbers.Real) and float(timeout) >= 0):
            raise BadInput(f"timeout must be None or seconds from 0, not {timeout!r}")
        self._end = math.inf if timeout is None else time.monotonic() + float(timeout)

    def left(self, most: float = math.inf) -> float:
        return min(max(self._end - time.monotonic(), 0), most)


@functools.cache
def _context(pid: int) -> Any:
    """Not pyzmq's shared one, which the program may end. None survives a fork."""
    return zmq.Context()


def _explain(folder: str, error: OSError) -> Unreachable:
    path = os.path.join(folder, CONTROL_SOCKET)
    if isinstance(error, PermissionError):
        return Unreachable(
            f"{folder}: permission denied; only the daemon's own user and root may ask it"
        )
    if isinstance(error, FileNotFoundError | ConnectionRefusedError):
        return Unreachable(f"ammpgod is not running: nothing listens at {path}")
    return Unreachable(f"{path}: {error.strerror}")


class Connection:
    """To one run of the daemon, for one thread at a time.

    ZeroMQ would hide the daemon's end, and with it the loss of a request. So the socket never
    reconnects, and a monitor tells when it is cut.
    """

    def __init__(self, folder: str) -> None:
        self._name = f"the daemon at {os.path.join(folder, CONTROL_SOCKET)}"
        self._serial = 0
        self._socket: Any = None
        self._monitor: Any = None
        self._folder = -1
        try:
            self._connect(folder)
        except OSError as error:
            self.close()
            raise _explain(folder, error) from None
        except zmq.ZMQError as error:
            self.close()
            raise Unreachable(f"cannot make a socket: {error}") from None

    def _connect(self, folder: str) -> None:
        # A socket's own path may have only 107 bytes.
        self._folder = os.open(folder, os.O_PATH | os.O_DIRECTORY)
        path = f"/proc/self/fd/{self._folder}/{CONTROL_SOCKET}"
        # ZeroMQ does not say why it cannot connect, but a plain socket does.
        with socket.socket(socket.AF_UNIX) as probe:
            probe.setblocking(False)
            probe.connect(path)
        self._socket = _context(os.getpid()).socket(zmq.DEALER)
        self._socket.setsockopt(zmq.LINGER, 0)
        self._socket.setsockopt(zmq.RECONNECT_IVL, -1)
        self._socket.setsockopt(zmq.HANDSHAKE_IVL, 0)  # a stalled daemon has not gone
        # The default address comes from a descriptor, and may be reused before it is free.
        address = f"inproc://monitor-{os.urandom(8).hex()}"
        events = zmq.EVENT_DISCONNECTED | zmq.EVENT_CLOSED
        self._monitor = self._socket.get_monitor_socket(events, address)
        self._socket.connect(f"ipc://{path}")
        self._poller = zmq.Poller()
        self._poller.register(self._socket, zmq.POLLIN)
        self._poller.register(self._monitor, zmq.POLLIN)

    def close(self) -> None:
        if self._monitor is not None:
            self._socket.disable_monitor()
            self._monitor.close(0)
        if self._socket is not None:
            self._socket.close()
        if self._folder >= 0:
            os.close(self._folder)
        self._socket, self._monitor, self._folder = None, None, -1

    def is_cut(self) -> bool:
        return bool(self._monitor.poll(0))

    def call(self, request: bytes, patience: float, closed: threading.Event) -> Reply:
        # The daemon returns the frames before a request, so a number tells late replies apart.
        self._serial += 1
        serial = self._serial.to_bytes(8, "little")
        deadline = Deadline(patience)
        try:
            self._socket.send_multipart([serial, request], zmq.DONTWAIT)
        except zmq.Again:
            raise Unreachable(f"{self._name} takes no requests") from None
        while not closed.is_set():
            ready = dict(self._poller.poll(math.ceil(1000 * deadline.left(POLL_SECONDS))))
            if self._socket in ready:
                frames = self._socket.recv_multipart()
                if frames[0] == serial:
                    return self._decode(frames[-1])
            elif ready:
                raise Unreachable(f"{self._name} ended before it answered")
            elif not deadline.left():
                raise Timeout(f"{self._name} did not answer within {patience:.1f} s")
        raise Error("the client is closed")

    def _decode(self, frame: bytes) -> Reply:
        try:
            reply = msgpack.unpackb(frame, unicode_errors="replace")
        except ValueError:
            reply = None
        if not isinstance(reply, dict):
            raise Error(f"the reply of {self._name} is malformed")
        if "error" in reply:
            kind = BadInput if reply.get("code") == CODE_BAD_INPUT else DaemonFailure
            raise kind(reply["error"])
        return reply


class Pool:
    """Keeps a connection for each request that is under way at once, since new ones are dear."""

    def __init__(self, folder: str) -> None:
        self.closed = threading.Event()
        self._folder = folder
        self._pid = os.getpid()
        self._lock = threading.Lock()
        self._idle: list[Connection] = []

    def is_inherited(self) -> bool:
        return os.getpid() != self._pid

    def check_usable(self) -> None:
        if self.is_inherited():
            raise Error("a client does not survive a fork; make a new one in this process")
        if self.closed.is_set():
            raise Error("the client is closed")

    def connect(self) -> None:
        """Raises `Unreachable` if the daemon is away."""
        self._give_back(self._take(), keep=True)

    def ask(self, command: str, patience: float, /, **fields: object) -> Reply:
        self.check_usable()
        request = msgpack.packb({"command": command, **fields})
        connection = self._take()
        keep = False  # an interrupt may leave half a message behind
        try:
            reply = connection.call(request, max(patience, LEAST_SECONDS), self.closed)
            keep = True
            return reply
        except Error as error:
            keep = not isinstance(error, Unreachable)
            raise
        finally:
            self._give_back(connection, keep)

    def insist(self, command: str, deadline: Deadline, /, **fields: object) -> Reply:
        """Asks until the deadline while the daemon is away. The request must be safe to repeat."""
        while True:
            try:
                # The daemon may answer a waiting request at the very deadline.
                return self.ask(command, deadline.left() + 0.1, **fields)
            except Unreachable as error:
                if not deadline.left():
                    raise Timeout(f"timed out: {error}") from None
                self.closed.wait(deadline.left(RETRY_SECONDS))

    def close(self) -> None:
        with self._lock:
            self.closed.set()
            while self._idle:
                self._idle.pop().close()

    def _take(self) -> Connection:
        with self._lock:
            while self._idle:
                connection = self._idle.pop()
                if not connection.is_cut():
                    return connection
                connection.close()
        return Connection(self._folder)

    def _give_back(self, connection: Connection, keep: bool) -> None:
        with self._lock:
            if keep and not self.closed.is_set():
                self._idle.append(connection)
            else:
                connection.close()
