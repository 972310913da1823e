"""The HTTP endpoint."""

import json
import re
import signal
import socket
from contextlib import ExitStack, closing
from http.client import HTTPConnection
from urllib.error import HTTPError

import pytest
from pytest import approx

from harness.needs import need_http, need_tools
from harness.pages import NAME, get
from harness.team import Team
from harness.tools import free_ports, run, until


@pytest.fixture(autouse=True)
def built_in():
    need_http()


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
