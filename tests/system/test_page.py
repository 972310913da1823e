"""The live page in a real browser, and the scenes that it draws."""

import json
import math
import re
import signal
import subprocess
from contextlib import contextmanager

import pytest
from pytest import approx

from harness import graphs
from harness.needs import need_http
from harness.pages import NAME, chromium, get, team_scene
from harness.team import Team
from harness.tools import BUILD, free_ports, make_cube, running, until
from harness.worlds import World, from_twist, places

EACH = 80  # poses of a robot
GREEN, RED = "#2a9d3f", "#d41c1c"  # of robot 2, and of rejected closures
FALSE = {"a20 b45": (20, 125), "b70 c30": (150, 190)}


@pytest.fixture(autouse=True)
def built_in():
    need_http()


@pytest.fixture(scope="module")
def page():
    with chromium() as opened:
        yield opened


def key(pose):
    return ord("abc"[pose // EACH]) << 56 | pose % EACH


def yard(dimension):
    """Three robots on loops that overlap, with GPS, landmarks and two false closures."""
    world = World(dimension, 3 * EACH, laps=1)
    world.truth = []
    for robot, (x, y, turn) in enumerate([(0, 0, 0.2), (30, 8, 2.9), (14, 24, 4.6)]):
        for k in range(EACH):
            angle = turn + 5.7 * k / EACH
            position = [x + 22 * math.cos(angle), y + 14 * math.sin(angle)]
            height = (dimension - 2) * (4 * robot + k / 16)
            heading = math.atan2(14 * math.cos(angle), -22 * math.sin(angle))
            world.truth.append(from_twist([*position, height, 0, 0, heading]))
    at, poses = [pose.position for pose in world.truth], range(3 * EACH)
    steps = [(k - 1, k) for k in poses if k % EACH]
    pairs = [(a, b) for a in poses[::2] for b in poses[::3] if a // EACH < b // EACH]
    near = [(a, b) for a, b in pairs if math.dist(at[a][:2], at[b][:2]) < 4]
    text = world.edges(steps + near) + world.gps(every=16) + world.sightings(5)
    tag = text.split()[0]
    for a, b in FALSE.values():
        text += world.edges([(0, 1)]).replace(f"{tag} 0 1 ", f"{tag} {a} {b} ")
    rows = [row.split() for row in text.splitlines()]
    for row in (row for row in rows if row[0].startswith("EDGE")):
        for k in range(1, 2 if "PRIOR" in row[0] else 3):
            pose = int(row[k])
            row[k] = str(key(pose) if pose in poses else ord("l") << 56 | pose - 10000)
    return "".join(" ".join(row) + "\n" for row in rows)


@contextmanager
def team_in_the_yard(folder, dimension, setting=""):
    """The team at rest, and robot 0's HTTP port."""
    port = free_ports(1)
    (folder / "yard.g2o").write_text(yard(dimension))
    with Team(folder / "team", folder / "yard.g2o", "--robust") as team:
        team.edit(0, "^copies: .*", "")
        team.append(0, f"http: {port}\n{setting}")
        team.start()
        team.wait()
        yield team, port


def presence(page, robot):
    return page.text(f"#robots tr:nth-child({robot + 1}) td:nth-child(2)")


def state(page):
    return page.text("#state"), page.value("$('state').className")


def check_on_both_devices(page, name):
    """Robot 2's trajectory and the rejected closures are drawn, and nothing is too wide."""
    for device, width in ("phone", 390), ("desktop", 1300):
        page.use(device)
        until(lambda: page.value("$('map').width === $('map').clientWidth"))
        assert page.pixels_of(GREEN) > 300 and page.pixels_of(RED) > 100
        assert page.value("document.documentElement.scrollWidth") <= width
        page.keep(f"{name}-{device}")


def test_a_team_mate_is_shown_before_during_and_after_its_absence(tmp_path, page):
    with team_in_the_yard(tmp_path, 2) as (team, port):
        page.open(f"http://127.0.0.1:{port}/")
        until(lambda: state(page) == ("converged", "good") and "240 poses" in page.text("#facts"))
        assert [presence(page, k) for k in team.robots] == ["this robot", "here", "here"]
        assert page.text("#robots tr:nth-child(3) td:last-child") == "c79"
        until(lambda: page.text("#verdict-list") == "a20 → b45b70 → c30")
        check_on_both_devices(page, "before")
        for layer in "headings", "closures", "landmarks", "priors", "rejected":
            assert page.changes_the_map(lambda layer=layer: page.click(layer))
            page.click(layer)

        team.stop(2)
        team.wait_for_part([0, 1])
        until(lambda: state(page) == ("converged without robot 2", "wait"))
        assert re.fullmatch(r"stood in forsince \d.*, \d+ s ago", presence(page, 2))
        assert "2 of 3 robots present" in page.text("#facts")
        assert "robot 2 is missing" in page.text("#problems")
        away = [robot["away"] for robot in team.status(0)["robots"]]
        assert away[:2] == [0, 0] and 0 < away[2] < team.status(0)["robots"][2]["away"]
        check_on_both_devices(page, "during")

        team.start([2])
        until(lambda: state(page) == ("converged", "good") and not page.text("#problems"))
        assert presence(page, 2) == "here"
        check_on_both_devices(page, "after")

        team.stop(0)
        until(lambda: state(page) == ("unreachable", "bad"))


def test_a_3d_map_is_orbited_by_mouse_and_by_touch(tmp_path, page):
    def camera():
        return page.value("[camera.azimuth, camera.elevation, camera.scale, camera.target]")

    def changed_by(action):
        before = camera()
        assert page.changes_the_map(action)
        names = "azimuth", "elevation", "scale", "target"
        return {n for n, a, b in zip(names, before, camera(), strict=True) if a != approx(b)}

    with team_in_the_yard(tmp_path, 3) as (team, port):
        until(lambda: not team.status(0)["copying"])
        page.open(f"http://127.0.0.1:{port}/")
        fitted = page.picture()
        page.keep("3d-desktop")
        assert changed_by(lambda: page.drag((200, 200), (300, 240))) == {"azimuth", "elevation"}
        page.keep("3d-desktop-orbited")
        assert changed_by(lambda: page.drag((200, 200), (250, 220), shift=True)) == {"target"}
        wheel = {"deltaX": 0, "deltaY": -120}
        assert changed_by(lambda: page.mouse("mouseWheel", (99, 99), **wheel)) == {
            "scale",
            "target",
        }
        page.driver.find_element("css selector", "option[value=corner]").click()
        assert page.picture() == fitted
        stretch = page.driver.find_element("css selector", "#stretch option[value='10']")
        assert "scale" in changed_by(stretch.click)

        page.open(f"http://127.0.0.1:{port}/", "phone")
        assert changed_by(lambda: page.touch([(99, 99)], [(170, 130)])) == {"azimuth", "elevation"}
        page.keep("3d-phone-orbited")
        scale = camera()[2]
        fingers = [(120, 150), (220, 150)], [(90, 190), (290, 190)]
        assert changed_by(lambda: page.touch(*fingers)) == {"scale", "target"}
        assert camera()[2] == approx(2 * scale) and page.value("scrollY") == 0

        page.click("fit")
        landmark = page.value("camera.projection()(team.landmarks)")
        page.touch([landmark], [landmark])
        assert until(lambda: page.text("#picked")).startswith("l0 at ")


def test_names_stay_text_and_a_2d_map_is_panned(tmp_path, page):
    port = free_ports(1)
    with Team(tmp_path / "team", make_cube(tmp_path / "g.g2o", 99, 2), "--robots", 2) as team:
        team.edit(0, "^  - robot: 1", f"  - robot: 1\n    name: {json.dumps(NAME)}")
        team.append(0, f"http: {port}\nname: {json.dumps(NAME)}")
        team.start([0])
        team.wait_for_part([0])
        page.open(f"http://127.0.0.1:{port}/", "phone")
        assert state(page) == ("converged without robot 1", "wait")
        assert presence(page, 1) == "absentnot in the team since this daemon started"
        assert page.driver.title == page.text("h1") == f"Robot 0 ({NAME})"
        assert page.text("#links td") == f"1 ({NAME})" and page.value("document.images.length") == 0
        assert page.value("document.documentElement.scrollWidth") == 390

        fitted, (x, y, _) = page.picture(), page.value("camera.target")
        page.touch([(99, 99)], [(159, 129)])
        scale = page.value("camera.scale")
        assert page.value("camera.target") == approx([x - 60 / scale, y + 30 / scale, 0])
        page.click("fit")
        assert page.picture() == fitted

        team.start([1])
        link = "#links td:nth-child(2)"
        until(lambda: page.text(link) == "live" and len(page.picture("curve")) > 5000)
        team.processes[1].send_signal(signal.SIGSTOP)
        until(lambda: page.text(link) in ("silent", "lost"))
        team.processes[1].send_signal(signal.SIGCONT)
        until(lambda: page.text(link) == "live" and not page.text("#problems"))


def test_solve_watch_shows_the_whole_team_and_its_rejected_closures(tmp_path, out, page):
    text, _ = graphs.falsify(make_cube(tmp_path / "g.g2o", 300, 2).read_text(), 0.2, 1)
    (tmp_path / "g.g2o").write_text(text)
    command = [BUILD / "ammpgo", "solve", tmp_path / "g.g2o", "--robust", "--watch", "--out", out]
    with running(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            page.open(process.stderr.readline().split()[-1])
            assert process.stdout.readline().startswith("converged")
            until(lambda: page.text("#robots").count("converged") == 4)
            assert page.text("h1") == "Team ammpgo" and "300 poses" in page.text("#facts")
            rejected = len(until(lambda: graphs.edges((out / "rejected.g2o").read_text())))
            until(lambda: page.text("#verdict-count") == f"Rejected as false: {rejected}")
            assert page.value("team.rejected.every(({ from, to }) => from.length && to.length)")
            assert page.changes_the_map(lambda: page.click("rejected"))
            page.click("rejected")
            page.keep("watch")
        finally:
            process.terminate()
    assert process.returncode == 0


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_scene_has_the_poses_that_their_owners_have(tmp_path, dimension):
    with team_in_the_yard(tmp_path, dimension) as (team, port):
        until(lambda: not any(team.status(robot)["copying"] for robot in team.robots))
        scene, truth = team_scene(port), places(team.poses_text())
        (own,) = json.loads(get(port, "/scene"))
    assert [track["robot"] for track in scene["tracks"]] == [0, 1, 2]
    for robot, track in enumerate(scene["tracks"]):
        poses = [truth[key(robot * EACH + k)] for k in range(EACH)]
        assert track["keys"].split() == [f"{'abc'[robot]}{k}" for k in range(EACH)]
        points = [part for k, pose in enumerate(poses) for part in (*pose.position, k > 0)]
        assert track["trajectory"] == approx(list(map(float, points)), abs=2e-3)
        ahead = [part for pose in poses for part in pose.rotate([1, 0, 0])]
        assert track["headings"] == approx(ahead, abs=2e-3) and track["tied"]
    assert own["trajectory"] == scene["tracks"][0]["trajectory"] and len(own["priors"]) == 5 * 6
    assert sorted(scene["landmark_keys"].split()) == [f"l{k}" for k in range(5)]
    assert (len(scene["landmarks"]), len(scene["priors"])) == (5 * 3, 15 * 6)
    assert [edge["keys"] for edge in scene["rejected"]] == list(FALSE)
    for edge, ends in zip(scene["rejected"], FALSE.values(), strict=True):
        points = [part for end in ends for part in truth[key(end)].position]
        assert edge["from"] + edge["to"] == approx(points, abs=2e-3)


def test_without_copies_the_scene_has_the_robots_own_part(tmp_path):
    with team_in_the_yard(tmp_path, 2, "copies: false") as (_, port):
        scene = team_scene(port)
    (track,), (edge,) = scene["tracks"], scene["rejected"]
    assert track["poses"] == EACH and scene["closures"]
    assert edge == {"keys": "a20 b45", "from": track["trajectory"][80:83], "to": []}


def test_a_team_mate_that_no_edge_leads_to_is_said_to_be_untied(saved, tmp_path, page):
    port = free_ports(1)
    graph = saved("".join(f"EDGE_SE2 {key(k)} {key(k + 1)} 1 0 0 1 0 0 1 0 1\n" for k in (0, EACH)))
    with Team(tmp_path / "team", graph) as team:
        team.append(0, f"http: {port}")
        team.start()
        team.wait()
        page.open(f"http://127.0.0.1:{port}/")
        until(lambda: "not tied to this robot's map" in presence(page, 1))


def test_the_cost_curve_is_of_the_latest_run(saved, tmp_path):
    world, port = World(2, 120, laps=4), free_ports(1)
    graph, closures = saved(world.odometry()), world.closures(every=2).splitlines(keepends=True)
    with Team(tmp_path / "team", graph, "--robots", 1, "--http-port", port) as team:
        team.start()
        team.wait()
        for first in range(0, len(closures), 15):
            team.ask(0, "add", "-", input="".join(closures[first : first + 15]))
            team.wait()
        costs, (whole,) = team_scene(port)["costs"][1::2], json.loads(get(port, "/scene"))
    assert len(costs) > 1 and costs[-1] == approx(min(costs)) == whole["status"]["cost"]
    assert min(whole["costs"][1::2]) < costs[-1] / 2


def test_a_large_map_is_thinned_out_but_keeps_its_ends_and_gaps(saved, tmp_path):
    count, gap, port = 25000, 12347, free_ports(1)
    steps = (k for k in range(1, count) if k != gap)
    graph = saved("".join(f"EDGE_SE2 {k - 1} {k} 1 0 0 1 0 0 1 0 1\n" for k in steps))
    with Team(tmp_path / "team", graph, "--robots", 1, "--http-port", port) as team:
        team.start()
        team.wait()
        scene = team_scene(port)
    (track,) = scene["tracks"]
    keys, joined = track["keys"].split(), track["trajectory"][3::4]
    assert track["poses"] == count and 5000 < len(keys) <= 10000 and keys[-1] == str(count - 1)
    assert [k for k, step in zip(keys, joined, strict=True) if not step] == ["0", str(gap)]
    assert not scene["closures"]
