"""The files that users have, and the files that their tools read."""

import gzip
import math
import random
import re
import shutil
import sys
import zlib
from pathlib import Path

import pytest
from pytest import approx

from harness import graphs
from harness.needs import need, need_module
from harness.tools import SAMPLES, ammpgo, run, solve

SQUARE = (SAMPLES / "square.g2o").read_text()
TRIANGLE = (SAMPLES / "triangle.g2o").read_text()
TABLE = (SAMPLES / "triangle.csv").read_text()
EDGE = "EDGE_SE2 1 3 1 1 3.1"


def renumber(text, new_id):
    def replace(match):
        return " ".join([match[1], *(str(new_id(int(word))) for word in match[2].split())])

    text = re.sub(r"^(EDGE\S+) (\d+ \d+)", replace, text, flags=re.M)
    return re.sub(r"^(VERTEX\S+|FIX) (\d+)", replace, text, flags=re.M)


def key(robot, index):
    return (ord("a") + robot) << 56 | index


def columns(text, change, separator=","):
    return "".join(separator.join(change(line.split(","))) + "\n" for line in text.splitlines())


@pytest.fixture
def solved(tmp_path, out):
    def solve_content(content, *options, **more):
        path = tmp_path / "input"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return solve(out, path, "--simulate", *options, **more)

    return solve_content


TAGGED_FORMS = {
    "shuffled": lambda t: "\n".join(random.Random(1).sample(t.splitlines(), t.count("\n"))),
    "sparse ids": lambda t: renumber(t, lambda k: 1000 - 7 * k),
    "ids above 2^53": lambda t: renumber(t, lambda k: 2**64 - 9 + k),
    "no vertices": lambda t: re.sub(r"VERTEX.*\n", "", t),
    "comments": lambda t: "# title\n\n" + t.replace("\n", " # note\n  \n"),
    "tabs": lambda t: t.replace(" ", "\t"),
    "CRLF": lambda t: t.replace("\n", "\r\n"),
    "CR": lambda t: t.replace("\n", "\r"),
    "byte-order mark": lambda t: t.encode("utf-8-sig"),
    "UTF-16": lambda t: t.encode("utf-16"),
    "UTF-16 big-endian, no mark": lambda t: t.encode("utf-16-be"),
    "lower case": str.lower,
    "decimal commas": lambda t: t.replace(".", ","),
    "gzip": lambda t: gzip.compress(t.encode()),
    "gzip of UTF-16": lambda t: gzip.compress(t.replace("\n", "\r\n").encode("utf-16")),
}

TABLE_FORMS = {
    "plain": str,
    "semicolons and decimal commas": lambda t: t.replace(",", ";").replace(".", ","),
    "quoted decimal commas": lambda t: columns(t, lambda r: [f'"{f}"' for f in r]).replace(
        ".", ","
    ),
    "tabs": lambda t: t.replace(",", "\t"),
    "reordered": lambda t: columns(t, reversed),
    "title": lambda t: "Measurements, run 7,,\n\n" + t + ",,,,\n",
    "padded upper case": lambda t: columns(t.upper(), list, " , "),
    "UTF-16": lambda t: t.replace("\n", "\r\n").encode("utf-16"),
}


@pytest.mark.parametrize("form", TAGGED_FORMS)
def test_forms_of_a_g2o_file_give_the_same_cost(solved, form):
    for clean in SQUARE, TRIANGLE:
        summary = solved(TAGGED_FORMS[form](clean))
        assert summary["cost"] == approx(solved(clean)["cost"], 1e-8) and summary["stderr"] == ""


@pytest.mark.parametrize("form", TABLE_FORMS)
def test_forms_of_a_csv_file_give_the_same_cost(solved, out, form):
    clean = solved(TRIANGLE)["cost"]
    summary = solved(TABLE_FORMS[form](TABLE))
    assert summary["cost"] == approx(clean, 1e-8) and summary["stderr"] == ""
    assert list(graphs.vertices((out / "poses.g2o").read_text())) == [
        key(0, 0),
        key(0, 1),
        key(1, 0),
    ]
    assert summary["robots"] == 2


def test_standard_input_and_a_locale_with_decimal_commas(solved, tmp_path, out):
    clean = solved(SQUARE)["cost"]
    need(Path("/usr/share/i18n/locales/de_DE").exists(), "the locales package")
    run("localedef", "-i", "de_DE", "-f", "UTF-8", tmp_path / "de_DE.UTF-8")
    environment = {"LC_ALL": "de_DE.UTF-8", "LOCPATH": str(tmp_path)}
    assert run("locale", "decimal_point", env=environment).stdout == ",\n"
    assert solve(out, "-", input=SQUARE, env=environment)["cost"] == approx(clean, 1e-8)
    assert "," not in (out / "poses.g2o").read_text()


def test_toro_files_say_which_order_was_read(solved, out):
    clean = solved(SQUARE)["cost"]
    toro = solved((SAMPLES / "square.graph").read_text())
    assert toro["cost"] == approx(clean, 1e-8) and "in TORO's order" in toro["stderr"]
    other = solved(SQUARE.replace("_SE2", "2"))
    assert other["cost"] == approx(clean, 1e-8) and "in g2o's order" in other["stderr"]
    solved((SAMPLES / "turns.graph").read_text())
    turned = [0, 0, 0, 1]
    for axis, angle in (2, 1.1), (1, -0.4), (0, 0.3):
        turn = [math.sin(angle / 2) * (axis == k) for k in range(3)] + [math.cos(angle / 2)]
        turned = graphs.product(turned, turn)
    assert graphs.vertices((out / "poses.g2o").read_text())[1] == approx([1, 2, 3, *turned])


@pytest.mark.parametrize(
    ("extra", "warning", "skipped"),
    [
        (EDGE, "no information matrix", {}),
        (f"{EDGE} 0 0 0 0 0 9", "singular information block", {}),
        (f"{EDGE} 1 1 0 1 0 0", "singular information throughout", {"EDGE_SE2": 2}),
        ("EDGE_SE2 2 2 1 0 0 1 0 0 1 0 1", "self-loop", {"EDGE_SE2": 2}),
        ("VERTEX_SE2 {k}7 4 5 0.5", "vertex with no edge", {}),
        ("FIX {k}", "a further FIX", {}),
        ("FIX 99", "names no pose", {"FIX": 2}),
        ("EDGE_SE2_XYPRIOR 1 0 0 1 0 1", "priors", {"EDGE_SE2_XYPRIOR": 2}),
        ("VERTEX_XY 9 0 0", "landmarks", {"VERTEX_XY": 2}),
        ('<b>"odd 1 2', "unknown record", {'<B>"ODD': 2}),
    ],
)
def test_an_odd_record_gets_one_warning_with_a_count_and_a_line(solved, extra, warning, skipped):
    content = SQUARE + "".join(extra.format(k=k) + "\n" for k in (1, 2))
    summary = solved(content, "--cost", "chordal")
    (line,) = [line for line in summary["stderr"].splitlines() if "disconnected" not in line]
    assert "input:10: " in line and warning in line and "(2 in all)" in line
    assert summary["status"] == "converged" and summary["skipped"] == skipped


def test_what_odd_records_mean(solved):
    clean = solved(SQUARE)["cost"]
    assert solved(f"{SQUARE}{EDGE}\n")["cost"] == approx(
        solved(f"{SQUARE}{EDGE} 1 0 0 1 0 1\n")["cost"]
    )
    far = solved(f"{SQUARE}EDGE_SE2 1 3 50 50 3.1 4 2 0 1 0 9\n", "--cost", "chordal")["cost"]
    assert (
        clean < far == approx(solved(f"{SQUARE}{EDGE} 0 0 0 0 0 9\n", "--cost", "chordal")["cost"])
    )
    doubled = solved(TRIANGLE.replace("0 0 0.866 0.5", "0 0 1.732 1"))
    assert (
        doubled["cost"] == approx(solved(TRIANGLE)["cost"]) and "unit length" in doubled["stderr"]
    )


def test_a_disconnected_graph_is_solved_piece_by_piece(solved, out):
    clean = solved(SQUARE)["cost"]
    summary = solved(SQUARE + renumber(SQUARE.replace("FIX 0", "FIX 2"), lambda k: k + 10))
    poses = graphs.vertices((out / "poses.g2o").read_text())
    assert summary["cost"] == approx(2 * clean, 1e-8) and summary["components"] == 2
    assert poses[0] == [0, 0, 0] and poses[12] == approx([1.1, 1.2, 3.1], 1e-15)
    assert "disconnected" in summary["stderr"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (SQUARE + "EDGE_SE2 1 3 1 1\n", ":10: truncated record"),
        (SQUARE + EDGE, ":10: truncated record"),
        (SQUARE + "EDGE_S", ":10: truncated record"),
        (SQUARE + f"{EDGE} 1 0 0 1 0 1 1\n", ":10: too many values"),
        (SQUARE.replace("0.97", "nan"), ':7: "nan" is not a finite number'),
        (SQUARE.replace("0.97", "1e999"), ':7: "1e999" is not a finite number'),
        (SQUARE.replace("0.97", "1e99"), ":7: the coordinate 1e+99 is past the limit"),
        (SQUARE.replace("0.97", "0,97"), ':7: "0,97" is ambiguous'),
        (SQUARE.replace("SE2 2 3", "SE2 -2 3"), ':8: "-2" is not a pose id'),
        (SQUARE.replace(" 50 0 0", " -50 0 0"), ":9: negative information"),
        (SQUARE + TRIANGLE, ":10: mixed 2D and 3D"),
        (SQUARE.replace(" ", ";"), ":1: VERTEX_SE2 values must be separated by spaces"),
        (TRIANGLE.replace("0 0 0.866 0.5", "0 0 0 0"), ":2: the quaternion is zero"),
        (TABLE.replace("kappa", "k"), ":1: the header has no column named kappa"),
        (TABLE.replace("1.1", "1,1"), ":3: the row has 16 fields"),
        (TABLE.replace(",100,", ",-100,"), ":2: negative information"),
        (TABLE[:-9], ":4: truncated record"),
        (TABLE.split("\n", 1)[1], ":1: CSV data with no header"),
        ("# nothing\n", ": no poses"),
        ("", ": no poses"),
        (b"\x7fELF\x02\x01\x01\x00\x00", ":1: a NUL byte"),
        (gzip.compress(SQUARE.encode())[:-20], ": the compressed data is damaged or cut short"),
        ("#" * 70000, ":1: the line is longer than the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) and value.startswith(":") else "",
)
def test_a_bad_file_is_refused_with_its_line_and_cause(tmp_path, out, content, cause):
    (tmp_path / "input").write_bytes(content if isinstance(content, bytes) else content.encode())
    message = ammpgo("solve", tmp_path / "input", "--out", out, status=2).stderr
    assert f"input{cause}" in message and message.count("\n") == 1 and not out.exists()


def test_input_past_the_size_limit_is_refused_even_if_compressed(tmp_path, out):
    with (tmp_path / "sparse").open("wb") as file:
        file.truncate(2**33)
    packer = zlib.compressobj(1, wbits=31)
    (tmp_path / "bomb").write_bytes(
        (packer.compress((b"#" * 4095 + b"\n") * 256) + packer.flush()) * 9000
    )
    for name in "sparse", "bomb":
        assert (
            "larger than the limit"
            in ammpgo("solve", tmp_path / name, "--out", out, status=2).stderr
        )


def write_team(folder, text, new_id, with_vertices):
    """Three robots of 100 poses. A shared edge is in one robot's file, the other's, or both."""
    folder.mkdir()
    files = [""] * 3
    for number, line in enumerate(text.splitlines(keepends=True)):
        is_edge = line.startswith("EDGE")
        owners = [int(word) // 100 for word in line.split()[1 : 2 + is_edge]]
        for robot in set([owners, owners[:1], owners[-1:]][number % 3]):
            files[robot] += renumber(line, new_id) if is_edge or with_vertices else ""
    for robot, content in enumerate(files):
        (folder / f"{robot + 9}.g2o").write_text(content)
    (folder / "README.md").write_text("not a graph\n")
    return folder


@pytest.mark.parametrize("with_vertices", [True, False])
@pytest.mark.parametrize(
    "new_id", [int, lambda k: key(k // 100, k % 100 * 2)], ids=["plain", "keys"]
)
def test_a_team_of_files(cube, best, tmp_path, out, new_id, with_vertices):
    folder = write_team(tmp_path / "team", cube.read_text(), new_id, with_vertices)
    summary = solve(out, folder, "--format", "g2o")
    assert summary["cost"] == approx(best, 1e-7) and summary["robots"] == 3
    assert summary["edges"] == len(graphs.edges(cube.read_text()))
    assert new_id(150) in graphs.vertices((out / "robot-1.g2o").read_text())
    assert solve(out, *folder.glob("*.g2o"), "--simulate")["cost"] == approx(best, 1e-7)


def test_a_pose_with_two_owners_is_refused(tmp_path, out):
    bare = re.sub(r"(VERTEX|FIX).*\n", "", SQUARE)
    for first, second in (SQUARE, "VERTEX_SE2 2 0 0 0\n"), (bare, bare.replace(" 1.", " 2.")):
        (tmp_path / "a").write_text(first)
        (tmp_path / "b").write_text(second)
        message = ammpgo("solve", tmp_path / "a", tmp_path / "b", "--out", out, status=2).stderr
        assert re.search(r"b:\d: pose \d is owned by two robots: .*a:\d", message)


@pytest.mark.parametrize("init", ["distributed", "central", "file"])
def test_a_map_in_utm_coordinates_keeps_its_micrometres(cube, best, tmp_path, out, init):
    east, north = 500000.123456, 5572094.155411

    def shift(match):
        return f"{match[1]} {float(match[2]) + east:.6f} {float(match[3]) + north:.6f}"

    moved = tmp_path / "utm.g2o"
    moved.write_text(re.sub(r"^(VERTEX\S+ \d+) (\S+) (\S+)", shift, cube.read_text(), flags=re.M))
    results = []
    for graph in cube, moved:
        assert solve(out, graph, "--init", init, "--tolerance", 1e-13)["cost"] == approx(best, 1e-8)
        results.append((out / "poses.g2o").read_text())
    assert " 0 500000.123456 5572094.155411 " in results[1]
    near, far = map(graphs.vertices, results)
    assert all(math.dist(near[k][:2], (far[k][0] - east, far[k][1] - north)) < 1e-6 for k in near)


def rows(path):
    return [[float(word) for word in line.split()] for line in path.read_text().splitlines()]


def test_tum_and_kitti_files_with_timestamps(tmp_path, out):
    times = [f"1700000000.12345678{k}" for k in range(4)]
    (tmp_path / "times.tum").write_text(
        "# time x y z\n" + "".join(f"{t} 0 0 0 0 0 0 1\n" for t in times)
    )
    solve(out, SAMPLES / "square.g2o", "--format", "kitti", "--timestamps", tmp_path / "times.tum")
    x, y, theta = graphs.vertices((out / "poses.g2o").read_text())[2]
    c, s = math.cos(theta), math.sin(theta)
    assert (out / "poses.tum").read_text().split()[::8] == times
    assert rows(out / "robot-1.tum")[0][1:] == approx([x, y, 0, *graphs.spatial([x, y, theta])[1]])
    assert rows(out / "robot-1.kitti")[0] == approx([c, -s, 0, x, s, c, 0, y, 0, 0, 1, 0])
    assert rows(out / "poses.kitti") == rows(out / "robot-0.kitti") + rows(out / "robot-1.kitti")
    arguments = SAMPLES / "triangle.g2o", "--timestamps", tmp_path / "times.tum", "--out", out
    assert "4 timestamps for 3 poses" in ammpgo("solve", *arguments, status=2).stderr


@pytest.mark.parametrize("sample", ["square.g2o", "triangle.g2o"])
def test_gtsam_reads_our_file_and_we_read_its(solved, tmp_path, out, sample):
    gtsam = need_module("gtsam")
    text = renumber((SAMPLES / sample).read_text(), lambda k: key(k // 2, 2**40 + k))
    ours = solved(text)
    poses = graphs.vertices((out / "poses.g2o").read_text())
    spatial = sample == "triangle.g2o"
    factors, values = gtsam.readG2o(str(out / "poses.g2o"), spatial)
    assert list(values.keys()) == list(poses) and factors.size() == ours["edges"]
    for pose_id, pose in poses.items():
        theirs = (values.atPose3 if spatial else values.atPose2)(pose_id).translation()
        assert list(theirs) == approx(pose[: 2 + spatial], abs=1e-12)
    solved((SAMPLES / sample).read_text())
    gtsam.writeG2o(*gtsam.readG2o(str(out / "poses.g2o"), spatial), str(tmp_path / "theirs.g2o"))
    assert solve(out, tmp_path / "theirs.g2o")["cost"] == approx(ours["cost"], 1e-4)


@pytest.mark.parametrize("kind", ["tum", "kitti"])
def test_evo_accepts_our_trajectories(cube, tmp_path, kind):
    need_module("evo")
    path = f"{Path(sys.executable).parent}:/usr/local/bin:/usr/bin"
    traj, ape = (shutil.which(tool, path=path) for tool in ("evo_traj", "evo_ape"))
    solve(tmp_path / "a", cube, "--format", kind)
    solve(tmp_path / "b", cube, "--format", kind, "--robots", 2)
    files = [
        tmp_path / name for name in (f"a/poses.{kind}", f"b/poses.{kind}", f"a/robot-3.{kind}")
    ]
    home = {"HOME": str(tmp_path)}
    report = run(traj, kind, *files, "--full_check", env=home).stdout
    assert len(re.findall(r"SE\(3\) conform\s+yes", report)) == 3
    assert len(re.findall(r"timestamps\s+ok", report)) == (3 if kind == "tum" else 0)
    assert float(re.search(r"rmse\s+(\S+)", run(ape, kind, *files[:2], env=home).stdout)[1]) < 1e-3
