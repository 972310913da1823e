"""Running the programs under test."""

import json
import os
import random
import socket
import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TypeVar

SOURCE = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("AMMPGO_BUILD", SOURCE / "build"))
SAMPLES = SOURCE / "tests/data/samples"
PATIENCE = 120

T = TypeVar("T")
Result = subprocess.CompletedProcess[str]


def run(*command: object, status: int | None = 0, timeout: float = 900, **options: Any) -> Result:
    """Runs a command, and requires this exit status unless that is None."""
    words = [str(word) for word in command]
    result = subprocess.run(words, capture_output=True, text=True, timeout=timeout, **options)
    if status is not None and result.returncode != status:
        output = (result.stdout + result.stderr)[-4000:]
        raise AssertionError(f"{' '.join(words)} gave status {result.returncode}:\n{output}")
    return result


@contextmanager
def running(command: Sequence[object], **options: Any) -> Iterator[subprocess.Popen[str]]:
    """Like Popen, but a failure kills the process, since waiting for it might never end."""
    with subprocess.Popen([str(word) for word in command], text=True, **options) as process:
        try:
            yield process
            process.wait()
        except BaseException:
            process.kill()
            raise


def ammpgo(*arguments: object, **options: Any) -> Result:
    return run(BUILD / "ammpgo", *arguments, **options)


def solve(out: Path, *arguments: object, **options: Any) -> dict[str, Any]:
    """Returns the summary, with the messages under 'stderr'."""
    result = ammpgo("solve", *arguments, "--out", out, **options)
    return {**json.loads((out / "summary.json").read_text()), "stderr": result.stderr}


def check_rounds(taken: float, pinned: int) -> None:
    """`pinned` is what the first release takes, and a quarter more is the limit."""
    assert taken <= 1.25 * pinned, f"{taken:g} rounds, where the first release takes {pinned}"


def all_rounds(summary: dict[str, Any]) -> int:
    return int(summary["init_rounds"] + summary["rounds"])


def read_trace(out: Path) -> list[list[float]]:
    """Rows of round, cost, seconds and bytes."""
    lines = (out / "trace.csv").read_text().splitlines()
    return [[float(field) for field in line.split(",")] for line in lines[1:]]


def make_cube(path: Path, poses: int = 300, dimension: int = 3, seed: int = 1) -> Path:
    side = 2 + int((poses / 2) ** (1 / dimension))
    options = ["--poses", poses, "--side", side, "--dimension", dimension, "--seed", seed]
    ammpgo("generate", "cube", *options, "--out", path)
    return path


def until(condition: Callable[[], T | None], patience: float = PATIENCE) -> T:
    """Returns the condition's first true value."""
    deadline = time.monotonic() + patience
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"still false after {patience} s")
        time.sleep(0.02)
    return value


PORT_BLOCK = 64
CLAIMS_KEPT = 16
_claims: list[ExitStack] = []


def free_ports(count: int) -> int:
    """The first of a run of free ports, below those that the kernel hands out.

    A port is also free while its daemon is yet to start, or is restarting. So this process holds a
    name for each block of its newest ports, which keeps tests in other processes off them.
    """
    while True:
        first = random.SystemRandom().randrange(10000, 32000 - count, PORT_BLOCK)
        with ExitStack() as claim:
            try:
                for block in range(first, first + count, PORT_BLOCK):
                    name = claim.enter_context(socket.socket(socket.AF_UNIX))
                    name.bind(f"\0ammpgo-test-ports-{block}")
                for port in range(first, first + count):
                    socket.create_server(("127.0.0.1", port)).close()
            except OSError:
                continue
            _claims.append(claim.pop_all())
        if len(_claims) > CLAIMS_KEPT:
            _claims.pop(0).close()
        return first


def read_table(path: Path) -> list[dict[str, str]]:
    names, *rows = (line.split("\t") for line in path.read_text().splitlines())
    return [dict(zip(names, row, strict=True)) for row in rows]
