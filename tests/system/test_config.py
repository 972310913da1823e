"""The configuration file."""

import re

import pytest

from harness.needs import need_http, need_tools
from harness.team import Team
from harness.tools import BUILD, SAMPLES, SOURCE, ammpgo, run

SOUND = f"robot: 0\nlisten: 7400\nowns: 0-3\ngraph: {SAMPLES}/square.g2o\n"
PEER = "peers:\n  - robot: 1\n    address: other:7401\n"


def check(path, status=0):
    return run(BUILD / "ammpgod", "-c", path, "--check", status=status)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (SOUND + "colour: red\n", ":5: colour: unknown key; the keys here are robot, listen"),
        (SOUND + "solver:\n  metod: amm\n", ":6: metod: unknown key"),
        (SOUND + "solver: {method: newton}\n", ":5: method: must be one of team, amm"),
        (SOUND + "solver: {tolerance: .nan}\n", ':5: tolerance: ".nan" is not a number'),
        (SOUND + "robot: 1\n", ":5: the key 'robot' is given twice"),
        (SOUND + "name: &a [*a]\n", ":5: aliases are not supported"),
        (SOUND + "name: " + "[" * 50000, ":5: nested more than 8 levels"),
        (SOUND + 'name: "a\\0b"\n', ":5: a value holds a NUL"),
        (SOUND + "\tname: a\n", ":5: not valid YAML"),
        ((SOUND + "# caf\xe9 noir\n").encode("latin-1"), ":5: invalid trailing UTF-8"),
        (SOUND + "dimension: 3\n", "the graph is 2D, but this robot works in 3D"),
        (SOUND + PEER, ":6: the key 'owns' is missing"),
        (SOUND + PEER + "    owns: 3-9\n", ":8: owns: pose 3 is owned by both robot 0 and robot 1"),
        (SOUND + PEER + "    owns: 9-4\n", ':8: owns: "9-4" is not ID, FIRST-LAST'),
        (SOUND + PEER + "    owns: b\n    key: short\n", ":9: key: a key is 40 characters"),
        (SOUND + PEER + f"    owns: b\n    key: '{'0' * 40}'\n", ":6: robot 1 has a key, so"),
        (SOUND.replace("7400", '"[fe80::1%]:7400"'), "has no valid host name or IP address"),
        (
            SOUND + "http_hosts: a.example:80\n",
            ':5: http_hosts: "a.example:80" must be a host name',
        ),
        (SOUND + "key: missing.key\n", "missing.key: cannot open"),
        (SOUND.replace("7400", "70000"), ':2: listen: "70000" is not a whole number from 1'),
        (SOUND.replace("7400", '"*:7400"'), ":2: listen: listening beyond loopback needs a 'key'"),
        (
            SOUND.replace("0-3", "0-2"),
            "pose 3 is in the 'owns' list of neither this robot nor a peer",
        ),
        (SOUND.replace("square", "missing"), "missing.g2o: cannot open"),
        ("robot: 0\nlisten: 7400\nowns: a\n", "'dimension' must be given"),
        ("", ":1: the file is empty"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_mistake_is_named_with_its_line(tmp_path, text, cause):
    (tmp_path / "c.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
    message = check(tmp_path / "c.yaml", 2).stderr
    assert cause in message and message.count("\n") == 1


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_files_from_any_editor_and_an_explicitly_open_listener(tmp_path, encoding):
    text = SOUND.replace("7400", '"tcp://*:7400"') + "insecure: true\npeers:\n"
    (tmp_path / "c.yaml").write_text(text, encoding, newline="\r\n")
    assert check(tmp_path / "c.yaml").stdout.endswith(": ok\n")
    assert [path.name for path in tmp_path.iterdir()] == ["c.yaml"]


def test_every_key_is_in_the_example_and_the_manual(tmp_path):
    assert check(SOURCE / "conf/ammpgod.yaml").stdout.endswith(": ok\n")
    keys = []
    for section in (
        "x: 1",
        "solver: {x: 1}",
        "budget: {x: 1}",
        "timeouts: {x: 1}",
        "peers: [{x: 1}]",
    ):
        (tmp_path / "c.yaml").write_text(SOUND + section)
        keys += check(tmp_path / "c.yaml", 2).stderr.strip().split("here are ")[1].split(", ")
    for name, form in [
        ("conf/ammpgod.yaml", "{}:"),
        ("docs/configuration.md", "`{}`"),
    ]:
        text = (SOURCE / name).read_text()
        assert [key for key in keys if not re.search(form.format(key), text)] == []


def test_the_man_page_says_all_that_the_manual_does():
    need_tools("groff")
    page = run("groff", "-man", "-Tascii", "-ww", "-rHY=0", "-P-cbou", BUILD / "man/ammpgod.yaml.5")
    assert page.stderr == "" and not re.search(r"[`|]|\]\(", page.stdout)
    manual = (SOURCE / "docs/configuration.md").read_text()
    manual = re.sub(r"(?m)\]\([^)]*\)|^```.*|^# .*|^\|.*\n\| --.*", "", manual)
    shown = iter(re.findall(r"\w+", page.stdout.lower()))
    assert [word for word in re.findall(r"\w+", manual.lower()) if word not in shown] == []


def test_split_gives_each_robot_only_its_part_and_its_key(cube, tmp_path):
    name = 'a "team": #1'
    team = Team(
        tmp_path, cube, "--robots", 3, "--hosts", "alpha,beta.example:9,::1", "--team", name
    )
    text = team.configs[0].read_text()
    assert f'listen: "*:{team.port}"' in text and '"beta.example:9"' in text
    assert f'"[::1]:{team.port + 2}"' in text and '"a \\"team\\": #1"' in text
    for robot in team.robots:
        folder = team.configs[robot].parent
        check(team.configs[robot])
        assert (folder / "secret.key").stat().st_mode & 0o777 == 0o600
        public = ammpgo("keygen", "--public", folder / "secret.key").stdout.strip()
        assert (public in text) == (robot != 0)
        for line in (folder / "graph.g2o").read_text().splitlines():
            ids = line.split()[1 : 3 if line.startswith("EDGE") else 2]
            assert robot in [int(word) // 100 for word in ids]


def test_split_lets_a_page_answer_to_its_robots_full_name(cube, tmp_path):
    need_http()
    team = Team(tmp_path, cube, "--robots", 2, "--hosts", "a,b.example", "--http-port", 9400)
    assert "http_hosts" not in team.configs[0].read_text()
    assert 'http_hosts:\n  - "b.example"\n' in team.configs[1].read_text()
    check(team.configs[1])


def test_a_key_is_never_overwritten_and_must_be_private(tmp_path):
    public = ammpgo("keygen", "--out", tmp_path / "k").stdout
    assert "never overwritten" in ammpgo("keygen", "--out", tmp_path / "k", status=2).stderr
    assert ammpgo("keygen", "--public", tmp_path / "k").stdout == public and len(public) == 41
    (tmp_path / "k").chmod(0o644)
    assert "chmod 600" in ammpgo("keygen", "--public", tmp_path / "k", status=2).stderr
