"""Real daemons that are fed as by a front end: what a closure costs in CPU time and traffic."""

import bisect
import importlib.util
import math
import random
import statistics
import subprocess
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from bench.common import Bench, MissingError, cpu_used, table
from bench.isam import run_isam
from bench.missions import without_false_closures
from client import Client
from harness import graphs, release
from harness.missions import Poses, furthest
from harness.team import Team
from harness.tools import BUILD, ammpgo, run, solve, until

PATIENCE = 1800  # seconds, for a team to come to rest
AT_REST = "converged", "round-limit"
KEY_SHIFT = 56

ROBOTS = 3
DIMENSION = 2
ROTATION_NOISE = 0.002  # with the Cube's usual noise, so few closures leave a wrong minimum
SIZES = 3000, 120_000
POSES_PER_CLOSURE = 20
CLOSURES = 40
CLOSURE_SECONDS = 2

TUNNEL_ROBOTS = 8
THRESHOLD = 16.81  # of a 3D edge's cost, at the default probability
CENTRAL_COST = 58597  # of the tunnels, by central graduated non-convexity
LOOK_SECONDS = 0.1
TUNNEL_PATIENCE = 900  # seconds from the first pose

MISSION = "kth-proradio"  # the one with the most closures
CITY_ROBOTS = 10
CITY_RATE = 1  # poses a second for each robot


def old_programs() -> Path:
    if not (folder := release.find()):
        raise MissingError(release.NEEDS)
    return folder


def have_converged(clients: list[Client]) -> bool:
    """Unlike a client that waits, this does not hasten the polish."""
    return all(client.ask("latest")["state"] in AT_REST for client in clients)


def come_to_rest(clients: list[Client]) -> None:
    """Until all have converged, and have nothing more to tell each other."""

    def is_at_rest() -> bool:
        statuses = [client.ask("wait", timeout=1) for client in clients]
        return all(s["whole"] and s["state"] in AT_REST and not s.get("copying") for s in statuses)

    until(lambda: is_at_rest() and is_at_rest(), PATIENCE)


@contextmanager
def team_at_rest(
    folder: Path, programs: Path, *arguments: object
) -> Iterator[tuple[Team, list[Client]]]:
    with Team(folder, *arguments, splitter=programs / "ammpgo") as team:
        team.program = programs / "ammpgod"
        team.start()
        clients = [Client(team.state_folder(robot), PATIENCE) for robot in team.robots]
        come_to_rest(clients)
        yield team, clients


def edge_line(edge: graphs.Edge) -> str:
    tag = "EDGE_SE2" if len(edge.measured) == 3 else "EDGE_SE3:QUAT"
    return " ".join(map(str, [tag, edge.start, edge.end, *edge.measured, *edge.information])) + "\n"


def index_of(key: int) -> int:
    return key % (1 << KEY_SHIFT)


def step_of(edge: graphs.Edge) -> int:
    """An edge comes with the later of its poses, and all robots drive at once."""
    return max(index_of(edge.start), index_of(edge.end))


@dataclass
class Stream:
    start: Path  # the graph that the robots begin with
    batches: list[tuple[int, str]]  # each is one pose for one robot, some with a closure
    whole: Path


def team_walk(folder: Path, each: int) -> list[graphs.Edge]:
    """A Cube with a place for each pose, cut into a walk for each robot."""
    poses, path = ROBOTS * each, folder / "cube.g2o"
    shape = "--dimension", DIMENSION, "--side", round(poses ** (1 / DIMENSION))
    noise = "--rotation-noise", ROTATION_NOISE
    ammpgo("generate", "cube", "--poses", poses, *shape, *noise, "--out", path)

    def key(pose: int) -> int:
        return (ord("a") + pose // each) << KEY_SHIFT | pose % each

    edges = graphs.edges(path.read_text())
    return [edge._replace(start=key(edge.start), end=key(edge.end)) for edge in edges]


def make_stream(folder: Path, poses: int) -> Stream:
    """The robots drive on in turn. A closure is the newest that its robot could have found."""
    folder.mkdir()
    known, added = poses // ROBOTS, CLOSURES * POSES_PER_CLOSURE
    edges = [graphs.frozen(e) for e in team_walk(folder, known + math.ceil(added / ROBOTS))]
    odometry = {edge.end: edge for edge in edges if not graphs.is_closure(edge)}
    found = sorted(filter(graphs.is_closure, edges), key=step_of)
    early = found[: bisect.bisect_left(found, known, key=step_of)]
    start = [edge for edge in odometry.values() if step_of(edge) < known]
    start += random.Random(1).sample(early, poses // POSES_PER_CLOSURE)
    used, batches = set(start), []
    for count in range(added):
        robot, step = count % ROBOTS, known + count // ROBOTS
        first = (ord("a") + robot) << KEY_SHIFT
        batch = [odometry[first + step]]
        if (count + 1) % POSES_PER_CLOSURE == 0:
            possible = reversed(found[: bisect.bisect_left(found, step, key=step_of)])
            own = (edge for edge in possible if first + step_of(edge) in (edge.start, edge.end))
            batch.append(next(edge for edge in own if edge not in used))
        used.update(batch)
        batches.append((robot, "".join(map(edge_line, batch))))
    stream = Stream(folder / "start.g2o", batches, folder / "whole.g2o")
    stream.start.write_text("".join(map(edge_line, start)))
    stream.whole.write_text(stream.start.read_text() + "".join(text for _, text in batches))
    return stream


@dataclass
class Fed:
    streaming: float  # the team's CPU seconds for a closure
    polish: float  # and in all, from the stream's end until it is at rest
    slow_add: float  # the 99th percentile, in seconds
    cost: float
    poses: Poses

    @property
    def with_polish(self) -> float:
        return self.streaming + self.polish / CLOSURES


def sleep_until(moment: float) -> None:
    time.sleep(max(moment - time.monotonic(), 0))


def feed(folder: Path, programs: Path, stream: Stream, *options: object) -> Fed:
    with team_at_rest(folder, programs, stream.start, *options) as (team, clients):
        delays, before, began = [], sum(cpu_used(team)), time.monotonic()
        for count, (robot, text) in enumerate(stream.batches):
            sleep_until(began + count * CLOSURE_SECONDS / POSES_PER_CLOSURE)
            sent = time.monotonic()
            clients[robot].add(text)
            delays.append(time.monotonic() - sent)
        time.sleep(CLOSURE_SECONDS)  # the last closure's turn
        streamed = sum(cpu_used(team))
        while not have_converged(clients) and time.monotonic() < began + PATIENCE:
            time.sleep(1)
        come_to_rest(clients)
        return Fed(
            (streamed - before) / CLOSURES,
            sum(cpu_used(team)) - streamed,
            statistics.quantiles(delays, n=100)[-1],
            clients[0].ask("status")["cost"],
            graphs.vertices(team.poses_text()),
        )


def beside_batch(folder: Path, stream: Stream, cost: str, fed: Fed) -> list[str]:
    summary = solve(folder, stream.whole, "--simulate", "--cost", cost, timeout=PATIENCE)
    optimum = graphs.vertices((folder / "poses.g2o").read_text())
    return [f"{fed.cost / summary['cost'] - 1:.0e}", f"{1000 * furthest(fed.poses, optimum):.1f}"]


def closures(bench: Bench) -> str:
    """The teams run one after another, so that none delays another's answers."""
    programs, cpu_rows, add_rows = old_programs(), [], []
    streams = [make_stream(bench.scratch / str(poses), poses) for poses in SIZES]
    old = [feed(s.start.parent / "old", programs, s) for s in streams]
    for name, cost in ("release 1.0.0", "chordal"), ("chordal", "chordal"), ("full", "full"):
        small, large = (
            [feed(s.start.parent / cost, BUILD, s, "--cost", cost) for s in streams]
            if name == cost
            else old
        )
        cpu_rows.append(
            [
                name,
                f"{small.streaming:.3f}",
                f"{large.streaming:.3f}",
                f"{large.streaming / old[1].streaming:.3f}",
                f"{large.polish:.1f}",
                f"{large.with_polish / old[1].with_polish:.3f}",
                *beside_batch(bench.scratch, streams[1], cost, large),
            ]
        )
        delays = (f"{1000 * fed.slow_add:.1f}" for fed in (small, large))
        add_rows.append([name, *delays, f"{large.slow_add / small.slow_add:.1f}"])
    sizes = [f"{poses} poses" for poses in SIZES]
    head = ["CPU for a closure, s", *sizes, "ratio", "polish, s", "ratio with it"]
    return "\n".join(
        [
            table([*head, "gap", "furthest, mm"], cpu_rows),
            table(["99th percentile of `add`, ms", *sizes, "ratio"], add_rows),
        ]
    )


@dataclass
class Look:
    asked: float
    answered: float
    poses: Poses  # each as its owner publishes it


def look_at(clients: list[Client]) -> Look:
    asked = time.monotonic()
    poses = {key: list(pose) for client in clients for key, pose in client.poses().items()}
    return Look(asked, time.monotonic(), poses)


def compose(pose: graphs.Vector, step: graphs.Vector) -> list[float]:
    turn, moved = pose[3:], [*step[:3], 0]
    moved = list(graphs.product(graphs.product(turn, moved), graphs.conjugate(turn)))
    return [*(pose[k] + moved[k] for k in range(3)), *graphs.product(turn, step[3:])]


def fits(edge: graphs.Edge, poses: Poses) -> bool:
    return edge.start in poses and edge.end in poses and graphs.residual(edge, poses) <= THRESHOLD


class Corrections:
    """Times each true closure, from when it is due until the published poses fit it."""

    def __init__(self, edges: list[graphs.Edge]) -> None:
        self.odometry = {edge.end: edge for edge in edges if not graphs.is_closure(edge)}
        self.coming = sorted(filter(graphs.is_closure, edges), key=step_of, reverse=True)
        self.open: list[graphs.Edge] = []
        self.misfits: set[graphs.Edge] = set()  # those that odometry alone would not have fitted
        self.fitted: dict[graphs.Edge, float] = {}
        self.began = math.inf  # when the first poses were due; no pose is seen before its time
        self.last: Poses = {}

    def by_odometry(self, key: int) -> list[float] | None:
        if key in self.last or key not in self.odometry:
            return self.last.get(key)
        before = self.by_odometry(key - 1)
        return compose(before, self.odometry[key].measured) if before else None

    def take(self, look: Look) -> None:
        step = max(map(index_of, look.poses), default=-1)
        if look.poses:
            self.began = min(self.began, look.asked - step)
        while self.coming and step_of(self.coming[-1]) <= step:
            edge = self.coming.pop()
            self.open.append(edge)
            ends = {key: pose for key in edge[:2] if (pose := self.by_odometry(key))}
            if not fits(edge, ends):
                self.misfits.add(edge)
        if look.poses != self.last:
            self.fitted |= {edge: look.answered for edge in self.open if fits(edge, look.poses)}
            self.open = [edge for edge in self.open if edge not in self.fitted]
        self.last = look.poses

    def delays(self) -> list[float]:
        """Of the misfits, in rising order."""
        return sorted(self.fitted.get(e, math.inf) - self.began - step_of(e) for e in self.misfits)


def truncated_cost(edges: list[graphs.Edge], poses: Poses) -> float:
    return math.fsum(
        min(graphs.residual(edge, poses), THRESHOLD if graphs.is_closure(edge) else math.inf)
        for edge in edges
    )


@dataclass
class Replayed:
    sent_live: int  # bytes, by the last pose
    sent: int
    seconds: float  # until the team has converged, or infinity if it does not in time
    lag: float  # the longest from a pose being due to being stored
    corrections: Corrections


def replay_tunnels(folder: Path, programs: Path, graph: Path, true: list[graphs.Edge]) -> Replayed:
    corrections = Corrections(true)
    with team_at_rest(folder, programs, graph, "--robust", "--empty") as (_, clients):

        def watch(is_over: Callable[[], bool]) -> int:
            over = False
            while not over:
                over = is_over()
                corrections.take(look := look_at(clients))
                sleep_until(look.asked + LOOK_SECONDS)
            return sum(client.ask("status")["bytes_sent"] for client in clients)

        command = programs / "ammpgo", "replay", graph, "--team", folder, "--rate", 1
        with ThreadPoolExecutor(1) as pool:
            replay = pool.submit(run, *command)
            sent_live = watch(replay.done)
            lag = float(replay.result().stdout.split()[14])
        deadline = corrections.began + TUNNEL_PATIENCE
        sent = watch(lambda: have_converged(clients) or time.monotonic() > deadline)
        ended = time.monotonic() if time.monotonic() < deadline else math.inf
    return Replayed(sent_live, sent, ended - corrections.began, lag, corrections)


def tunnels(bench: Bench) -> str:
    """A closure counts as true if the batch keeps it. The teams run one after the other."""
    graph, programs = bench.file("outliers/tunnels"), {"old": old_programs(), "new": BUILD}
    bench.solve(graph, TUNNEL_ROBOTS, "--robust", "--simulate")
    solved, rejected = ((bench.scratch / f"{n}.g2o").read_text() for n in ("poses", "rejected"))
    true = [graphs.frozen(edge) for edge in graphs.edges(solved)]
    edges = true + graphs.edges(rejected)
    old, new = (
        replay_tunnels(bench.scratch / name, folder, graph, true)
        for name, folder in programs.items()
    )
    rows = []
    for name, team in ("release 1.0.0", old), ("today", new):
        delays, cost = team.corrections.delays(), truncated_cost(edges, team.corrections.last)
        rows.append(
            [
                name,
                f"{team.sent_live / 1e6:.1f}, {team.sent / 1e6:.1f}",
                f"{team.sent_live / old.sent_live:.3f}, {team.sent / old.sent:.3f}",
                f"{team.seconds:.0f}" if team.seconds < math.inf else f"> {TUNNEL_PATIENCE}",
                len(delays),
                f"{statistics.median(delays):.2f}",
                f"{delays[len(delays) * 9 // 10]:.1f}",
                f"{cost:.0f}",
                f"{cost / CENTRAL_COST - 1:+.2%}",
            ]
        )
    head = [
        "tunnels",
        "MB by the last pose, and in all",
        "ratios",
        "converged after, s",
        "misfits",
        "median delay, s",
    ]
    return table([*head, "90th percentile", "truncated cost", f"to {CENTRAL_COST}"], rows) + (
        f"\nThe batch keeps {sum(map(graphs.is_closure, true))} closures, at a truncated cost of "
        f"{truncated_cost(edges, graphs.vertices(solved)):.0f}. The replays fell behind by up to "
        f"{old.lag:.1f} and {new.lag:.1f} s.\n"
    )


def replay_in_real_time(
    folder: Path, graph: Path, split: list[object], replay: list[object]
) -> tuple[list[float], float]:
    """Each daemon's CPU time from its start, and the last cost. A client follows each robot."""
    arguments = graph, "--empty", "--cost", "full", *split
    with team_at_rest(folder, BUILD, *arguments) as (team, clients), ExitStack() as followers:
        for config in team.configs:
            command = [str(BUILD / "ammpgo"), "poses", "-c", str(config), "--latest", "--follow"]
            follower = subprocess.Popen(
                command, stdout=subprocess.DEVNULL, stderr=subprocess.STDOUT
            )
            followers.callback(followers.enter_context(follower).kill)
        ammpgo("replay", graph, "--team", folder, *replay, timeout=2 * PATIENCE)
        come_to_rest(clients)
        return cpu_used(team), clients[0].ask("status")["cost"]


def isam(bench: Bench) -> str:
    """Each team and each iSAM2 runs alone, since a busy machine adds to CPU times."""
    if not importlib.util.find_spec("gtsam"):
        raise MissingError("the Python package gtsam")
    cases: list[tuple[Path, list[object], list[object]]] = [
        (without_false_closures(bench, MISSION), [], []),
        (bench.graph("city10000"), ["--robots", CITY_ROBOTS], ["--rate", CITY_RATE]),
    ]
    rows = []
    for graph, split, replay in cases:
        seconds, chi2 = replay_in_real_time(bench.scratch / graph.stem, graph, split, replay)
        theirs = run_isam(graph)
        rows.append(
            [
                graph.stem,
                len(seconds),
                f"{statistics.mean(seconds):.1f}, {max(seconds):.1f}",
                f"{theirs['seconds']:.1f}",
                f"{max(seconds) / theirs['seconds']:.2f}",
                f"{chi2:.1f}",
                f"{theirs['chi2']:.1f}",
            ]
        )
    head = ["graph", "robots", "CPU for each, mean and most, s", "iSAM2, s", "most / iSAM2"]
    return table([*head, "last chi-squared", "iSAM2's"], rows)
