"""Robots that meet only now and then: their maps beside the best that they could know."""

import hashlib
import importlib
import importlib.util
import json
import os
import shutil
import sys
from collections.abc import Iterable
from itertools import combinations, pairwise
from pathlib import Path
from typing import Any

from bench.common import Bench, MissingError, mean, table
from bench.full import MISSIONS
from harness import graphs
from harness.missions import EXACT, Poses, settle
from harness.team import Team
from harness.tools import BUILD, ammpgo, free_ports, run, solve

Contact = tuple[float, float, int, int]  # from, to, and the two robots

TEAMS = {"teams/kitti00-3": 3, "benchmark/parking-garage.g2o": 5, "teams/argos-10": 10}
ROUTES = {"kitti_00": 4, "intel": 5, "M3500": 6, "parking-garage": 5}
EVERY = 50  # seconds between the maps that are scored
BANDWIDTH = 100_000
LIVE_RATE = 4  # poses a second; so slow that each is sent and told of on its own
CROWD = 30  # robots
CROWD_PATIENCE = 3600  # seconds

# Mean and last error in metres on the Wi-Fi missions, with no false closures. These come
# from an earlier study, as do the figures for the limit beside them.
PEERS = {
    "iMESA": {"kth-wifi": (4.41, 2.67), "ntu-wifi": (6.06, 5.89), "tuhh-wifi": (3.97, 2.11)},
    "DDF-SAM2": {"kth-wifi": (4.75, 3.42), "ntu-wifi": (6.27, 2.28), "tuhh-wifi": (4.30, 4.08)},
    "their limit": {"kth-wifi": (2.98, 2.22), "ntu-wifi": (4.71, 2.19), "tuhh-wifi": (3.03, 1.16)},
}


def tool(bench: Bench, name: str) -> Any:
    """One of the scorers beside the data, as a module."""
    if not importlib.util.find_spec("scipy"):
        raise MissingError("the Python package scipy")
    folder = str(bench.file(f"../tools/{name}.py").parent)
    if folder not in sys.path:
        sys.path.append(folder)
    return importlib.import_module(name)


def solved_poses(bench: Bench, graph: Path, robots: int, *options: object) -> Poses:
    solve(bench.scratch, graph, "--robots", robots, "--simulate", "--links", "all", *options)
    return graphs.vertices((bench.scratch / "poses.g2o").read_text())


def contacts_file(bench: Bench, contacts: Iterable[Contact]) -> Path:
    path = bench.scratch / "contacts.csv"
    path.write_text("from,to,a,b\n" + "".join(",".join(map(str, row)) + "\n" for row in contacts))
    return path


def distance(bench: Bench, poses: Poses, optimum: Poses, keys: Iterable[int]) -> float:
    """RMS, after one rigid alignment of all those poses."""
    reference, keys = tool(bench, "reference"), list(keys)
    both = (reference.from_numbers([found[key] for key in keys]) for found in (poses, optimum))
    return float(reference.distance(*both))


def schedules(robots: int) -> dict[str, list[Contact]]:
    chain = list(pairwise(range(robots)))
    turns = chain + chain[-2::-1]  # the fewest along the chain that take every log to every robot
    return {
        "all meet and part": [(0, 20, a, b) for a, b in combinations(range(robots), 2)],
        "a chain of radios": [(0, float("inf"), a, b) for a, b in chain],
        "only pairs meet": [(40 * k, 40 * k + 20, a, b) for k, (a, b) in enumerate(turns)],
    }


def meetings(bench: Bench) -> str:
    rows = []
    for name, robots in TEAMS.items():
        graph, cells = bench.file(name), []
        optimum = solved_poses(bench, graph, robots, *EXACT)
        for contacts in schedules(robots).values():
            poses = solved_poses(bench, graph, robots, "--contacts", contacts_file(bench, contacts))
            cells.append(f"{1000 * distance(bench, poses, optimum, optimum):.3f}")
        rows.append([graph.stem, robots, *cells])
    return table(["from the optimum, mm", "robots", *schedules(2)], rows)


def without_false_closures(bench: Bench, name: str) -> Path:
    mission = json.loads(bench.file(f"missions/{name}.jrl").read_text())
    for robot, labels in mission.pop("outlier_factors").items():
        for entry, position in sorted(labels or [], reverse=True):
            del mission["measurements"][robot][entry]["measurements"][position]
    del mission["potential_outlier_factors"]  # these name positions too, which have changed
    path = bench.scratch / f"{name}.jrl"
    path.write_text(json.dumps(mission))
    return path


def score_replay(bench: Bench, name: str, maps: Path) -> dict[str, float]:
    """As 'jrl.py replay' does. Limits are dear, so they are kept under a hash of their inputs."""
    jrl = tool(bench, "jrl")
    files = [bench.file(f"missions/{name}.{ending}") for ending in ("jrl", "contacts.csv")]
    sources = *files, bench.file("../tools/jrl.py"), bench.file("../tools/reference.py")
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]
    (kept := bench.out / "limits").mkdir(exist_ok=True)
    recording = jrl.Recording(files[0])
    find_optimum, find_limit = recording.optimum, recording.limit

    def optimum(heard: Any) -> Any:
        # The tool fails on an empty graph. A robot that knows no pose has none to be scored.
        knows_a_pose = (recording.born[:-1] <= heard[recording.owner]).any()
        return find_optimum(heard) if knows_a_pose else recording.truth

    def limit(contacts: Any, moment: int) -> Any:
        path = kept / f"{name}-{digest}-{moment}.npy"
        if not path.exists():
            jrl.np.save(path, find_limit(contacts, moment))
        return jrl.np.load(path)

    recording.optimum, recording.limit = optimum, limit
    contacts = jrl.np.loadtxt(files[1], int, delimiter=",", skiprows=1, ndmin=2)
    return dict(recording.score_replay(contacts, maps))


def replay(bench: Bench, name: str, mission: Path, *options: object) -> dict[str, float]:
    """The errors, and the kB that a robot sends in a second."""
    maps, contacts = bench.scratch / "maps", bench.file(f"missions/{name}.contacts.csv")
    options = "--simulate", "--contacts", contacts, "--every", EVERY, *options
    ammpgo("replay", mission, *options, "--out", maps, timeout=7200)
    summary = json.loads((maps / "summary.json").read_text())
    rates = [sent / summary["seconds"] / 1e3 for sent in summary["bytes_sent_by_robot"]]
    return {**score_replay(bench, name, maps), "rate": sum(rates) / len(rates), "most": max(rates)}


def errors_table(scores: dict[str, dict[str, float]]) -> str:
    rows, ratios = [], []
    for name, score in scores.items():
        ratios.append([score[kind] / score[f"{kind}_limit"] for kind in ("mean", "last")])
        rows.append(
            [
                name,
                "{mean:.2f}, {last:.2f}".format(**score),
                "{mean_limit:.2f}, {last_limit:.2f}".format(**score),
                *(f"{ratio:.3f}" for ratio in ratios[-1]),
                "{rate:.1f}, {most:.1f}".format(**score),
            ]
        )
    means = (f"**{mean(column):.3f}**" for column in zip(*ratios, strict=True))
    head = ["mission", "mean and last error, m", "the limit's", "mean / limit", "last / limit"]
    return table([*head, "kB/s, mean and most"], [*rows, ["geometric mean", "", "", *means, ""]])


def clean(bench: Bench) -> str:
    tool(bench, "jrl")
    scores = {name: replay(bench, name, without_false_closures(bench, name)) for name in MISSIONS}
    names = list(PEERS["iMESA"])
    systems = {"ammpgo": {name: (scores[name]["mean"], scores[name]["last"]) for name in names}}
    rows = [
        [system, *("{:.2f}, {:.2f}".format(*errors[name]) for name in names)]
        for system, errors in (systems | PEERS).items()
    ]
    return f"{errors_table(scores)}\n{table(['mean and last error, m', *names], rows)}"


def robust(bench: Bench) -> str:
    tool(bench, "jrl")
    files = {name: bench.file(f"missions/{name}.jrl") for name in MISSIONS}
    return errors_table({name: replay(bench, name, files[name], "--robust") for name in files})


def routes(bench: Bench) -> str:
    tool(bench, "mission")
    rows, kinds = [], ["shape", "place", "shape_after"]
    environment = os.environ | {"PATH": f"{BUILD}{os.pathsep}{os.environ['PATH']}"}
    for name, robots in ROUTES.items():
        bench.solve(bench.graph(name), robots, "--simulate")
        command = sys.executable, bench.file("../tools/mission.py"), bench.scratch / "poses.g2o"
        options = "--robots", robots, "--solver", "{cost: full}", "--port", free_ports(robots)
        figures = json.loads(run(*command, *options, env=environment).stdout.splitlines()[-1])
        rows.append([name, robots, *(f"{figures[kind]:.4f}" for kind in kinds)])
    return table(["route", "robots", *(f"`{kind}`" for kind in kinds)], rows)


def copy_bytes(folder: Path, graph: Path, robots: int, *, live: bool = False) -> float:
    """What real daemons send as copies, for each robot that receives them."""
    with Team(folder, graph, "--robots", robots, *["--empty"] * live) as team:
        team.start()
        if live:
            ammpgo("replay", graph, "--team", folder, "--rate", LIVE_RATE)
        settle(team, list(team.robots))
        sent: int = sum(team.status(robot)["copy_bytes_sent"] for robot in team.robots)
    return sent / (robots - 1)


def edge_lines(graph: Path) -> list[list[str]]:
    return [line.split() for line in graph.read_text().splitlines() if line.startswith("EDGE")]


def text_of(lines: Iterable[list[str]]) -> str:
    return "".join(" ".join(words) + "\n" for words in lines)


def copy_sizes(bench: Bench) -> str:
    rows, start = [], bench.scratch / "start.g2o"
    for name, robots in ROUTES.items():
        lines = edge_lines(bench.graph(name))
        size = len(text_of(lines))
        whole = copy_bytes(bench.scratch / name, bench.graph(name), robots) / size
        start.write_text(text_of(row for row in lines if max(map(int, row[1:3])) < 40 * robots))
        live = copy_bytes(bench.scratch / f"{name}-live", start, robots, live=True)
        ratios = whole, live / start.stat().st_size
        rows.append([name, robots, f"{size / 1e3:.0f}", *(f"{ratio:.2f}" for ratio in ratios)])
    for name in MISSIONS:
        mission = without_false_closures(bench, name)
        bench.solve(mission, 3, "--simulate")
        # The seventeen digits that we write would flatter the ratio.
        lines = edge_lines(bench.scratch / "poses.g2o")
        size = len(text_of(row[:3] + [f"{float(word):.9g}" for word in row[3:]] for row in lines))
        whole = copy_bytes(bench.scratch / name, mission, 3) / size
        rows.append([name, 3, f"{size / 1e3:.0f}", f"{whole:.2f}", ""])
    return table(["copies / text", "robots", "text, kB", "from files", "pose by pose"], rows)


def after_meeting(bench: Bench, mission: Path, optimum: Poses, new: int, seconds: float) -> float:
    """Robot `new` has met nobody, and meets one that has the third's log. Their distance."""
    carrier, third = (new + 1) % 3, (new + 2) % 3
    contacts = contacts_file(bench, [(0, 60, carrier, third), (100, 100 + seconds, new, carrier)])
    poses = solved_poses(bench, mission, 3, "--contacts", contacts, "--bandwidth", BANDWIDTH)
    theirs = (key for key in optimum if (key >> 56) - ord("a") != third)
    return distance(bench, poses, optimum, theirs)


def short_meetings(bench: Bench) -> str:
    rows, lengths = [], (1, 5)
    for name in MISSIONS:
        mission = without_false_closures(bench, name)
        optimum = solved_poses(bench, mission, 3, *EXACT)
        worst = (
            max(after_meeting(bench, mission, optimum, new, seconds) for new in range(3))
            for seconds in lengths
        )
        rows.append([name, *(f"{1000 * metres:.2f}" for metres in worst)])
    return table(["from the optimum, mm", *(f"after {seconds} s" for seconds in lengths)], rows)


def copies(bench: Bench) -> str:
    tool(bench, "reference")
    return f"{copy_sizes(bench)}\n{short_meetings(bench)}"


def crowd_row(bench: Bench, poses: int) -> list[object]:
    """One process runs all robots, so its CPU time and memory are known only as their mean."""
    mission, maps = bench.scratch / "crowd.jrl", bench.out / f"crowd-{poses}"
    size = "--robots", CROWD, "--poses", poses, "--dimension", 2
    ammpgo("generate", "mission", *size, "--out", mission)
    options = "--simulate", "--range", 15, "--every", 200
    command = BUILD / "ammpgo", "replay", mission, *options, "--out", maps
    timed = "time", "-f", "%U %S %M", "timeout", CROWD_PATIENCE
    result = run(*timed, *command, status=None, timeout=2 * CROWD_PATIENCE)
    if result.returncode == 124:
        return [poses, f"not done in {CROWD_PATIENCE} s", *[""] * 4]
    if result.returncode:
        raise AssertionError(result.stderr)
    user, system, peak = map(float, result.stderr.split()[-3:])
    summary = json.loads((maps / "summary.json").read_text())
    sent = [count / 1e6 for count in summary["bytes_sent_by_robot"]]
    return [
        poses,
        f"{summary['seconds']:.0f}",
        f"{(user + system) / CROWD:.2f}",
        f"{peak / 1e3 / CROWD:.1f}",
        f"{sum(sent) / CROWD:.1f}, {max(sent):.1f}",
        f"{summary['errors']['last']:.2f}",
    ]


def crowd(bench: Bench) -> str:
    if not shutil.which("time"):
        raise MissingError("GNU time")
    each = ["CPU for each, s", "memory for each, MB", "MB sent, mean and most"]
    rows = [crowd_row(bench, 100_000)]
    return table(["poses", "mission, s", *each, "last error, m"], rows)
