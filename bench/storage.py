"""What a long run does to a daemon's disk, its memory and its restarts."""

import random
import resource
import signal
import zlib
from collections import defaultdict
from contextlib import ExitStack
from dataclasses import astuple, dataclass
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import msgpack
import zmq

from bench import allday
from bench.common import Bench, cpu_used, table
from client import Client
from harness import graphs
from harness.kills import kill_often
from harness.team import Team
from harness.tools import BUILD, SAMPLES, until

KILLS = 1000
BATCHES = 5000, 50_000

HOUR, DAY = 3600, 86_400
LOOKS = 10
AHEAD = 60  # seconds of the day that a robot is sent before its answers are read
SNAPSHOT_RATE = 1e5  # bytes a second, to which a daemon paces its snapshots


def kills(bench: Bench) -> str:
    tally = kill_often(bench.scratch / "team", KILLS)
    head = ["kills", "of them in a compaction", "additions", "removals", "lost"]
    return table(head, [[KILLS, tally.in_compaction, tally.additions, tally.removals, tally.lost]])


def step_line(start: int, end: int) -> str:
    return f"EDGE_SE2 {start} {end} 1 0 0.01 100 0 0 100 0 400\n"


def restart_cpu(folder: Path, programs: Path, batches: int, waiting: bool) -> float:
    """Robot 0's snapshot is from before the batches, as release 1.0.0 leaves it after odometry."""
    options = SAMPLES / "square.g2o", "--robots", 2, "--empty"
    with Team(folder, *options, splitter=programs / "ammpgo") as team:
        team.program = programs / "ammpgod"
        for robot in team.robots:
            team.edit(robot, r"\[0-1\]", "[0-999999]")
            team.edit(robot, r"\[2-\]", "[1000000-]")
        team.start()
        clients = [Client(team.state_folder(robot), allday.PATIENCE) for robot in team.robots]
        clients[0].add(step_line(0, 1))
        clients[1].add(step_line(1_000_000, 999_999 if waiting else 1))
        until(lambda: clients[0].ask("status")["edges"] == 2)
        team.stop(0)
        team.stop(1)
        with (team.state_folder(0) / "journal").open("a") as journal:
            for text in (step_line(k, k + 1) for k in range(1, batches)):
                journal.write(f"# batch {len(text):08x} {zlib.crc32(text.encode()):08x}\n{text}")
        team.start([0])
        status = Client(team.state_folder(0), allday.PATIENCE).ask("status")
        assert status["poses"] == batches + 1
        return cpu_used(team)[0]


def restart(bench: Bench) -> str:
    cases = [(BATCHES[1], False), *((batches, True) for batches in BATCHES)]
    rows = []
    for batches, waiting in cases:
        old, new = (
            restart_cpu(bench.scratch / f"{k}-{batches}-{waiting}", programs, batches, waiting)
            for k, programs in enumerate([allday.old_programs(), BUILD])
        )
        name = f"{batches} batches" + (", one edge waiting" if waiting else "")
        rows.append([name, f"{old:.2f}", f"{new:.2f}", f"{new / old:.3f}"])
    return table(["CPU for a restart, s", "release 1.0.0", "now", "ratio"], rows)


@dataclass
class Look:
    """Each figure is that of the robot where it is highest."""

    hour: float
    cpu: float  # seconds for an hour, since the last look
    memory: float  # MB, at the peak since then
    disk: float  # MB
    restart: float  # CPU seconds until the first answer
    saving: float  # the share of a core that snapshots of this size take


def day_batches(folder: Path) -> dict[int, list[str]]:
    """For each robot and second, a pose with its time and any closures."""
    edges = allday.team_walk(folder, DAY + 1)
    closures = list(filter(graphs.is_closure, edges))
    chosen = random.Random(1).sample(closures, allday.ROBOTS * DAY // allday.POSES_PER_CLOSURE)
    batches: dict[int, list[str]] = defaultdict(lambda: [""] * DAY)
    for edge in [edge for edge in edges if not graphs.is_closure(edge)] + chosen:
        later, second = max(edge.start, edge.end, key=allday.index_of), allday.step_of(edge)
        if second:
            texts = batches[(later >> allday.KEY_SHIFT) - ord("a")]
            texts[second - 1] = texts[second - 1] or f"TIMESTAMP {later} {1.7e9 + second}\n"
            texts[second - 1] += allday.edge_line(edge)
    return batches


def drive(team: Team, batches: dict[int, list[str]], first: int, end: int) -> None:
    with ExitStack() as stack:
        sockets = [stack.enter_context(zmq.Context.instance().socket(zmq.DEALER)) for _ in batches]
        for robot, socket in enumerate(sockets):
            socket.connect(f"ipc://{team.state_folder(robot)}/control.sock")
        for start in range(first, end, AHEAD):
            seconds = range(start, min(start + AHEAD, end))
            for second in seconds:
                for robot, socket in enumerate(sockets):
                    socket.send(msgpack.packb({"command": "add", "graph": batches[robot][second]}))
            for socket in sockets * len(seconds):
                assert "error" not in msgpack.unpackb(socket.recv())


def stopping_cpu(team: Team, robot: int) -> float:
    """That is a snapshot, and freeing all memory."""

    def ended() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    before = ended() + cpu_used(team)[list(team.processes).index(robot)]
    team.stop(robot, signal.SIGTERM)
    return ended() - before


def connect(team: Team) -> list[Client]:
    return [Client(team.state_folder(robot), allday.PATIENCE) for robot in team.robots]


def drive_and_look(team: Team, batches: dict[int, list[str]], first: int, end: int) -> Look:
    clients = connect(team)
    allday.come_to_rest(clients)
    before = cpu_used(team)
    drive(team, batches, first, end)
    allday.come_to_rest(clients)
    cpu = max(after - was for after, was in zip(cpu_used(team), before, strict=True))
    memory = max(client.ask("status")["peak_memory"] for client in clients)
    stopping = max(stopping_cpu(team, robot) for robot in team.robots)
    states = [team.state_folder(robot) for robot in team.robots]
    disk = max(sum(path.stat().st_size for path in state.iterdir()) for state in states)
    snapshot = min((state / "snapshot").stat().st_size for state in states)
    restarts = []
    for robot in team.robots:
        team.start([robot])
        assert connect(team)[robot].ask("latest")["id"] % (1 << allday.KEY_SHIFT) == end
        restarts.append(cpu_used(team)[-1])
    return Look(
        end / HOUR,
        cpu * HOUR / (end - first),
        memory / 1e6,
        disk / 1e6,
        max(restarts),
        stopping / (snapshot / SNAPSHOT_RATE),
    )


def draw_day(path: Path, looks: list[Look]) -> None:
    titles = {
        "cpu": "CPU for an hour, s",
        "memory": "peak memory, MB",
        "disk": "disk, MB",
        "restart": "CPU for a restart, s",
    }
    matplotlib.use("agg")
    figure, _ = plt.subplots(1, len(titles), figsize=(11, 2.9), layout="constrained")
    for panel, (field, title) in zip(figure.axes, titles.items(), strict=True):
        panel.plot([look.hour for look in looks], [getattr(look, field) for look in looks], "o-")
        panel.set(title=title, xlabel="hour", xlim=(0, 25), xticks=range(0, 25, 6), ylim=(0, None))
        panel.grid(alpha=0.3)
    figure.savefig(path, dpi=90)
    plt.close(figure)


def day(bench: Bench) -> str:
    """Time runs as fast as the daemons answer, so budgets, which go by the clock, are off."""
    batches, first = day_batches(bench.scratch), bench.scratch / "first.g2o"
    first.write_text("".join(texts[0] for texts in batches.values()))
    options = "--empty", "--traffic-budget", 0, "--cpu-budget", 0
    with Team(bench.scratch / "team", first, *options) as team:
        for robot in team.robots:  # None is to stand in for another while they restart in turn.
            team.append(robot, f"timeouts: {{start: {allday.PATIENCE}}}")
        team.start()
        span = DAY // LOOKS
        looks = [drive_and_look(team, batches, t, t + span) for t in range(0, DAY, span)]
    draw_day(bench.out / "day.png", looks)
    shown = looks[0], looks[LOOKS // 2 - 1], looks[-1]
    forms = ".1f", ".1f", ".0f", ".1f", ".2f", ".2%"
    rows = [list(map(format, astuple(look), forms)) for look in shown]
    fields = "cpu", "memory", "disk", "restart"
    ratios = [f"{getattr(looks[-1], f) / getattr(looks[0], f):.1f}" for f in fields]
    head = ["hour", "CPU for an hour, s", "memory, MB", "disk, MB", "restart, s", "snapshots"]
    return table(head, [*rows, ["last over first", *ratios, ""]])
