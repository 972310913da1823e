"""A team of real daemons, run by hand as a user would."""

import json
import os
import re
import signal
import subprocess
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from harness import graphs
from harness.tools import BUILD, PATIENCE, Result, ammpgo, free_ports, run, until


class Team:
    def __init__(
        self,
        folder: Path,
        *arguments: object,
        ports: int = 16,
        splitter: Path = BUILD / "ammpgo",
        command: str = "split",
    ) -> None:
        """The arguments are those of 'ammpgo split' or another `command`, which `splitter` runs."""
        self.folder = folder
        self.port = free_ports(ports)
        listed = run(
            splitter, command, *arguments, "--base-port", self.port, "--out", folder
        ).stdout
        self.configs = [Path(line) for line in listed.splitlines()]
        self.robots = range(len(self.configs))
        self.program = BUILD / "ammpgod"
        self.programs: dict[int, Path] = {}  # of the robots that run another one
        self.prefixes: dict[int, list[str]] = {}  # of a robot's command, such as a namespace
        self.processes: dict[int, subprocess.Popen[bytes]] = {}

    def __enter__(self) -> "Team":
        return self

    def __exit__(self, *failure: object) -> None:
        """Unless something has failed already, every daemon must stop cleanly."""
        running = list(self.processes)
        codes = [self.stop(k, signal.SIGKILL if failure[0] else signal.SIGTERM) for k in running]
        if failure[0] or any(codes):
            for robot in self.robots:
                print(f"--- robot {robot}\n{self.log(robot)[-3000:]}")
        if any(codes) and not failure[0]:
            raise AssertionError(f"exit statuses {codes}")

    def state_folder(self, robot: int) -> Path:
        return self.configs[robot].parent / "state"

    def edit(self, robot: int, pattern: str, replacement: str) -> None:
        text = self.configs[robot].read_text()
        self.configs[robot].write_text(re.sub(pattern, lambda _: replacement, text, flags=re.M))

    def append(self, robot: int, line: str) -> None:
        self.configs[robot].write_text(f"{self.configs[robot].read_text()}{line}\n")

    def unlist(self, robot: int, peer: int) -> None:
        """Deletes the peer's whole entry."""
        self.edit(robot, f"^  - robot: {peer}\n(    .*\n)+", "")

    def add_robot(self, *arguments: object) -> Result:
        result = ammpgo("add-robot", self.folder, *arguments)
        self.configs.append(Path(result.stdout.strip()))
        self.robots = range(len(self.configs))
        return result

    def start(self, robots: Iterable[int] | None = None, **environment: str) -> None:
        for robot in self.robots if robots is None else robots:
            command = [str(self.programs.get(robot, self.program)), "-c", str(self.configs[robot])]
            # As in its unit. A signal that OpenBLAS's thread takes would kill release 1.0.0.
            own = {} if Path(command[0]).parent == BUILD else {"OPENBLAS_NUM_THREADS": "1"}
            with (self.folder / f"{robot}.log").open("a") as log:
                self.processes[robot] = subprocess.Popen(
                    self.prefixes.get(robot, []) + command,
                    stderr=log,
                    env=os.environ | own | environment,
                )

    def stop(self, robot: int, number: signal.Signals = signal.SIGTERM) -> int:
        process = self.processes.pop(robot)
        process.send_signal(number)
        return process.wait(PATIENCE)

    def log(self, robot: int) -> str:
        path = self.folder / f"{robot}.log"
        return path.read_text() if path.exists() else ""

    def ask(self, robot: int, command: str, *arguments: object, **options: Any) -> Result:
        return ammpgo(command, "-c", self.configs[robot], *arguments, **options)

    def status(self, robot: int) -> dict[str, Any]:
        """Waits for the daemon to answer."""
        text = until(lambda: self.ask(robot, "status", "--json", status=None).stdout)
        return dict(json.loads(text))

    def link(self, robot: int, peer: int) -> dict[str, Any]:
        return next(dict(link) for link in self.status(robot)["peers"] if link["robot"] == peer)

    def wait(self, patience: float = PATIENCE) -> None:
        for robot in self.processes:
            self.ask(robot, "wait", "--timeout", patience)

    def wait_for_part(self, robots: list[int]) -> None:
        """Until these robots have converged as a team of their own."""
        goal = "converged", len(robots)
        until(lambda: all((s["state"], s["team_size"]) == goal for s in map(self.status, robots)))

    def poses_text(self) -> str:
        return "".join(self.ask(robot, "poses").stdout for robot in self.processes)

    def cost(self, graph: Path) -> float:
        """Of the edges between the running robots' poses."""
        poses = graphs.vertices(self.poses_text())
        edges = graphs.edges(graph.read_text())
        return graphs.cost([e for e in edges if e.start in poses and e.end in poses], poses)
