"""The HTTP endpoint, and the live page in a real browser."""

import json
import re
import signal
import socket
import subprocess
from contextlib import ExitStack, closing
from http.client import HTTPConnection
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

import pytest
from pytest import approx

from harness import graphs
from harness.needs import need_http, need_module, need_tools
from harness.team import Team
from harness.tools import BUILD, free_ports, make_cube, run, running, until
from harness.worlds import World

NAME = "<img src=x onerror=\"document.title='x'\"> & \\ </script>{é}"


@pytest.fixture(autouse=True)
def built_in():
    need_http()


def get(port, path, data=None):
    with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}{path}", data, 60) as reply:
        return reply.read().decode()


@pytest.fixture
def served(cube, tmp_path):
    """A team of which only robot 0 runs so far, and that robot's HTTP port."""
    port = free_ports(1)
    with Team(tmp_path / "team", cube, "--robots", 2) as team:
        team.edit(0, "^  - robot: 1", f"  - robot: 1\n    name: {json.dumps(NAME)}")
        team.append(0, f"http: {port}\nname: {json.dumps(NAME)}")
        team.start([0])
        team.status(0)
        yield team, port


def test_the_routes(served):
    team, port = served
    assert get(port, "/healthz") == "ok\n"
    status = json.loads(get(port, "/status"))
    assert (
        status.keys() == team.status(0).keys()
        and status["name"] == status["peers"][0]["name"] == NAME
    )
    assert NAME in team.ask(0, "status").stdout
    assert not re.search(r"(src|href)=\"(?!data:)", get(port, "/"))
    for path, data, code in ("/../secret.key", None, 404), ("/status", b"x", 405):
        with pytest.raises(HTTPError) as refusal:
            get(port, path, data)
        assert refusal.value.code == code
    listening = run("cat", "/proc/net/tcp").stdout
    assert f"0100007F:{port:04X} 00000000:0000 0A" in listening


def answered(port, *hosts):
    """Those of the names under which the map can be read."""

    def code(host):
        with closing(HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
            connection.request("GET", "/scene", headers={"Host": host})
            return connection.getresponse().status

    codes = {host: code(host) for host in hosts}
    assert set(codes.values()) <= {200, 403}
    return [host for host in hosts if codes[host] == 200]


def test_only_the_robots_own_names_are_answered(served):
    team, port = served
    own = [f"127.0.0.1:{port}", "[::1]:80", "10.0.0.7", "LocalHost.:9", socket.gethostname()]
    local = ["robot-0:9400", "robot-a.local"]
    foreign = ["a.example", "127.0.0.1.example", "localhost.example:80", "[", "a" * 300]
    assert answered(port, *own, *local, *foreign) == own

    team.append(0, "http_hosts: [A.example]")
    team.ask(0, "reload")
    assert answered(port, *foreign) == ["a.example"]

    # As under Compose.
    team.stop(0)
    team.edit(0, "^http: .*", f'http: "*:{port}"')
    team.start([0])
    team.status(0)
    assert answered(port, *own, *local, *foreign[1:]) == own + local


def test_promtool_accepts_the_metrics(served):
    need_tools("promtool")
    team, port = served
    run("promtool", "check", "metrics", input=get(port, "/metrics"))
    team.start([1])
    team.wait()
    metrics = get(port, "/metrics")
    run("promtool", "check", "metrics", input=metrics)
    assert 'ammpgo_peer_state{robot="0",peer="1",state="live"} 1\n' in metrics
    assert f"name={json.dumps(NAME, ensure_ascii=False)}" in metrics
    assert float(re.search(r"team_cost\S+ (\d\S+)", metrics)[1]) == team.status(0)["cost"]


def test_stalled_clients_hold_up_nothing(served, cube, best):
    """One never ends its request. The other asks for far more than fits, and never reads."""
    team, port = served
    with socket.create_connection(("127.0.0.1", port)) as mute, socket.socket() as deaf:
        mute.sendall(b"GET / HT")
        deaf.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        deaf.connect(("127.0.0.1", port))
        deaf.sendall(b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n" * 1000)
        team.start([1])
        team.wait()
        assert team.cost(cube) == approx(best, 1e-7) and get(port, "/healthz") == "ok\n"


def test_the_server_listens_again_after_all_its_clients_give_up_at_once(served):
    team, port = served
    with ExitStack() as clients:
        for _ in range(64):
            clients.enter_context(socket.create_connection(("127.0.0.1", port))).sendall(b"GET")
        accepted = f"0100007F:{port:04X} 0100007F:.... 01 00000000:00000000"
        until(lambda: len(re.findall(accepted, run("cat", "/proc/net/tcp").stdout)) == 64)
        team.status(0)
        team.processes[0].send_signal(signal.SIGSTOP)
    team.processes[0].send_signal(signal.SIGCONT)
    assert get(port, "/healthz") == "ok\n"


@pytest.fixture
def browser():
    need_tools("chromium", "chromedriver")
    need_module("selenium")
    from selenium import webdriver
    from selenium.webdriver.chrome.service import Service

    options = webdriver.ChromeOptions()
    options.add_argument("--window-size=1300,800")
    for flag in "headless", "no-sandbox", "no-proxy-server", "disable-background-networking":
        options.add_argument(f"--{flag}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    with webdriver.Chrome(service=Service("chromedriver"), options=options) as driver:
        yield driver


def text_of(browser, selector):
    return (
        browser.execute_script("return document.querySelector(arguments[0])?.textContent", selector)
        or ""
    )


def picture(browser, canvas="map"):
    return browser.execute_script(f"return document.getElementById('{canvas}').toDataURL()")


def changes_the_map(browser, action):
    before = picture(browser)
    action()
    return until(lambda: picture(browser) != before)


def test_the_page_follows_a_link_that_is_cut_and_restored(served, browser):
    from selenium.webdriver import ActionChains
    from selenium.webdriver.common.actions.wheel_input import ScrollOrigin
    from selenium.webdriver.support.select import Select

    team, port = served
    link = "#links td:nth-child(2)"
    team.start([1])
    team.wait()
    browser.get(f"http://127.0.0.1:{port}/")
    until(lambda: (text_of(browser, "#state"), text_of(browser, link)) == ("converged", "live"))
    assert browser.title == text_of(browser, "h1") == f"Robot 0 ({NAME})"
    assert text_of(browser, "#links td") == f"1 ({NAME})" and not browser.find_elements(
        "tag name", "img"
    )
    assert len(picture(browser)) > 20000 and len(picture(browser, "curve")) > 5000

    canvas, fitted = browser.find_element("id", "map"), picture(browser)
    assert changes_the_map(
        browser, ActionChains(browser).drag_and_drop_by_offset(canvas, 80, 40).perform
    )
    assert changes_the_map(
        browser,
        ActionChains(browser).scroll_from_origin(ScrollOrigin.from_element(canvas), 0, -99).perform,
    )
    browser.find_element("id", "fit").click()
    assert picture(browser) == fitted
    assert changes_the_map(
        browser, lambda: Select(browser.find_element("id", "view")).select_by_value("top")
    )

    team.processes[1].send_signal(signal.SIGSTOP)
    until(lambda: text_of(browser, link) in ("silent", "lost"))
    assert "robot 1 is missing" in text_of(browser, "#problems")
    team.processes[1].send_signal(signal.SIGCONT)
    until(lambda: text_of(browser, link) == "live" and not text_of(browser, "#problems"))
    team.stop(0)
    until(lambda: text_of(browser, "#state") == "unreachable")


def test_solve_watch_shows_the_whole_team_and_its_rejected_closures(tmp_path, out, browser):
    text, _ = graphs.falsify(make_cube(tmp_path / "g.g2o", 300, 2).read_text(), 0.2, 1)
    (tmp_path / "g.g2o").write_text(text)
    command = [BUILD / "ammpgo", "solve", tmp_path / "g.g2o", "--robust", "--watch", "--out", out]
    with running(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            browser.get(process.stderr.readline().split()[-1])
            assert process.stdout.readline().startswith("converged")
            until(lambda: text_of(browser, "#robots").count("converged") == 4)
            assert text_of(browser, "h1") == "Team ammpgo" and "300 poses" in text_of(
                browser, "#facts"
            )
            assert changes_the_map(browser, browser.find_element("id", "rejected").click)
        finally:
            process.terminate()
    assert process.returncode == 0 and (out / "rejected.g2o").exists()


def test_the_page_shows_landmarks_and_priors(saved, tmp_path, browser):
    world, port = World(2, 60), free_ports(1)
    graph = saved(world.odometry() + world.gps(every=10) + world.sightings(4))
    with Team(tmp_path / "team", graph, "--robots", 1, "--http-port", port) as team:
        team.start()
        team.wait()
        (scene,) = json.loads(get(port, "/scene"))
        assert scene["trajectory"][3::4] == [0] + [1] * 59
        assert (len(scene["landmarks"]), len(scene["priors"])) == (4 * 3, 6 * 6)
        browser.get(f"http://127.0.0.1:{port}/")
        until(lambda: browser.find_element("id", "marks").is_displayed())
        assert changes_the_map(browser, browser.find_element("id", "priors").click)
