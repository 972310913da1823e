"""Setting a team up with no graph, adding robots to its folder, and changing their keys."""

import os
import re
import shlex
import signal
import socket

import pytest
from pytest import approx

from harness import graphs
from harness.needs import need, need_release
from harness.team import Team
from harness.tools import BUILD, ammpgo, run, until


def key(name):
    return ord(name[0]) << 56 | int(name[1:])


def step(start, end, length=1):
    return f"EDGE_SE2 {start} {end} {length} 0 0 100 0 0 100 0 100\n"


def new_team(folder, robots, *options):
    return Team(folder, "--robots", robots, "--dimension", 2, *options, command="init")


def files(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def public_key(team, robot):
    return ammpgo("keygen", "--public", team.configs[robot].parent / "secret.key").stdout.strip()


def follow(result, word):
    """Runs those of the commands that were printed which have this word."""
    lines = [shlex.split(line) for line in result.stderr.splitlines() if line.startswith("  ")]
    return [ammpgo(*words[1:]) for words in lines if word in words]


def drive(team, robot):
    """One step, which starts 2 m beyond the last robot's."""
    own, last = chr(ord("a") + robot), chr(ord("a") + robot - 1)
    closure = step(f"{last}1", f"{own}0", 2) if robot else ""
    team.status(robot)
    team.ask(robot, "add", "-", input=step(f"{own}0", f"{own}1") + closure)


def check_line(team, robot):
    name = f"{chr(ord('a') + robot)}1"
    team.wait()
    poses = graphs.vertices(team.ask(robot, "poses", "--id", name).stdout)
    assert poses == {key(name): approx([3 * robot + 1, 0, 0], abs=1e-6)}


def start_logging_epochs(team):
    for robot in team.robots:
        team.append(robot, "debug: true")
        team.append(robot, "timeouts: {silent: 8}")  # a busy machine must not end a link
    team.start()
    for robot in team.robots:
        drive(team, robot)
    team.wait()


def elections(team):
    """A link that goes down, however briefly, brings one on every robot."""
    return [team.log(robot).count("electing") for robot in team.robots]


def test_init_writes_what_split_does_with_a_letter_for_each_robot(tmp_path, saved):
    graph = saved("".join(step(f"{letter}0", f"{letter}1") for letter in "abc"))
    options = "--robust", "--compose", "--http-port", 9400, "--team", "x", "--out", tmp_path / "t"
    ammpgo("split", graph, "--empty", "--cost", "full", *options)
    expected = files(tmp_path / "t")
    for path in (tmp_path / "t").rglob("*.y*ml"):
        path.unlink()
    result = ammpgo("init", "--robots", 3, "--dimension", 2, *options)
    assert files(tmp_path / "t") == expected and "up -d" in result.stderr
    ammpgo("init", "--robots", 28, "--dimension", 3, "--out", tmp_path / "large")
    assert '\nowns: ["B"]\n' in (tmp_path / "large/robot-27/ammpgod.yaml").read_text()
    for arguments in "--robots 2", "--dimension 2", "--robots 53 --dimension 2":
        ammpgo("init", *arguments.split(), "--out", tmp_path / "none", status=2)
    assert not (tmp_path / "none").exists()


def test_a_running_team_grows_from_one_robot_to_three(tmp_path):
    with new_team(tmp_path / "it's $here", 1) as team:
        for robot in range(3):
            if robot:
                assert len(follow(team.add_robot(), "reload")) == robot
            team.start([robot])
            drive(team, robot)
        check_line(team, 2)
        assert team.status(2)["cost_function"] == "full"


def test_ids_change_hands_only_when_they_are_named(tmp_path, saved):
    graph = saved("".join(step(k, k + 1) for k in range(9)))
    with Team(tmp_path / "team", graph, "--robots", 2) as team:
        team.start()
        team.wait()
        before = files(team.folder / "robot-1")[team.configs[1]]
        for options, cause in (
            ([], "robot 1 owns the ids from 5 up"),
            (["--owns", "9-"], "robot 1 has pose 9"),
            (["--owns", "c,c7"], "overlaps"),
            (["--owns", "cc"], "is not ID"),
            (["--owns", "c", "--host", "x"], "--host is only for"),
        ):
            assert cause in ammpgo("add-robot", team.folder, *options, status=2).stderr
        assert team.configs[1].read_bytes() == before and not (team.folder / "robot-2").exists()

        follow(team.add_robot("--owns", "100-199,c"), "reload")
        team.start([2])
        team.status(2)
        kept = [9, 99, 200, key("c0") - 1, key("d0"), 2**64 - 1]
        team.ask(1, "add", "-", input="".join(map(step, kept, kept[1:])))
        team.ask(2, "add", "-", input=step(9, 100) + step(100, "c0"))
        team.wait()
        assert set(kept) < set(graphs.vertices(team.ask(1, "poses").stdout))
        poses = graphs.vertices(team.ask(2, "poses").stdout)
        assert poses == {100: approx([10, 0, 0], abs=1e-6), key("c0"): approx([11, 0, 0], abs=1e-6)}


HEAD = "\ufeff# Zoë's 🤖\nrobot: 0\nlisten: 7400\ndimension: 2\n"
ENTRY = '- robot: 1\n  address: "127.0.0.1:7401"\n  owns: [10-19]\n'
FLOW = '{robot: 1, address: "127.0.0.1:7401", owns: [10-19]}'
OTHER = "robot: 7, address: 'x:1', owns: []"


def indented(text):
    return re.sub("^(?=.)", "  ", text, flags=re.M)


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize(
    "before, after",
    [
        ("owns: 0- # é", "owns: [0-9, 20-] # é\npeers:\n" + indented(ENTRY)),
        ("peers: [] # é\nowns: 0-19\n", f"peers: # é\n{indented(ENTRY)}owns: 0-9\n"),
        ("peers:\nowns: ['10-', a]\n", None),
        ("peers:\nowns: ['10-99', a]\n", f"peers:\n{indented(ENTRY)}owns: [20-99, a]\n"),
        (
            f"owns:\n- 0-99 # é\n- a\npeers:\n- {{{OTHER}}}\n  # its\n# next\n",
            f"owns:\n- 0-9 # é\n- 20-99\n- a\npeers:\n- {{{OTHER}}}\n  # its\n{ENTRY}# next\n",
        ),
        (
            f"owns: [0-, ]\npeers: [{{{OTHER}}}] # é\n",
            f"owns: [0-9, 20-, ]\npeers: [{{{OTHER}}}, {FLOW}] # é\n",
        ),
    ],
)
def test_a_file_keeps_its_comments_and_its_style(tmp_path, before, after, newline):
    config = tmp_path / "robot-0/ammpgod.yaml"
    config.parent.mkdir()
    config.write_text(HEAD + before, newline=newline)
    config.chmod(0o640)
    result = ammpgo("add-robot", tmp_path, "--owns", "10-19", status=0 if after else 2)
    assert after or "ammpgod.yaml:6: pose a0 is owned by both" in result.stderr
    assert config.read_bytes().decode() == (HEAD + (after or before)).replace("\n", newline)
    assert config.stat().st_mode & 0o777 == 0o640


def test_a_compose_file_keeps_its_edits_and_a_failure_changes_nothing(tmp_path):
    team = new_team(tmp_path, 2, "--compose", "--http-port", 9400)
    compose = tmp_path / "docker-compose.yml"
    mine = "  slam: # mine\n    image: slam\n"
    text = compose.read_text().replace("\n\nvolumes:", f"\n{mine}\nvolumes:") + "networks: {}\n"
    compose.write_text(text + "[")
    before = files(tmp_path)
    assert "docker-compose.yml:" in ammpgo("add-robot", tmp_path, status=2).stderr
    assert files(tmp_path) == before

    # The last of the files cannot be written.
    compose.write_text(text)
    (tmp_path / "docker-compose.yml.part").mkdir()
    before = files(tmp_path)
    assert "cannot write" in ammpgo("add-robot", tmp_path, status=1).stderr
    assert files(tmp_path) == before

    (tmp_path / "docker-compose.yml.part").rmdir()
    team.add_robot()
    service = "  robot-2:\n    <<: *robot\n    volumes:\n      - ./robot-2:/etc/ammpgo:ro\n"
    service += '      - state-2:/var/lib/ammpgo\n    ports:\n      - "127.0.0.1:9402:9402"\n'
    expected = text.replace(mine, mine + service).replace("networks", "  state-2:\nnetworks")
    assert compose.read_text() == expected


def test_a_team_on_hosts_grows_as_if_it_had_begun_so(tmp_path):
    options = "--dimension", 3, "--robust", "--http-port", 9400, "--out", tmp_path
    ammpgo("init", "--robots", 1, "--hosts", "one", *options)
    assert "--host is needed" in ammpgo("add-robot", tmp_path, status=2).stderr
    assert "--first-host" in ammpgo("add-robot", tmp_path, "--host", "two", status=2).stderr
    ammpgo("add-robot", tmp_path, "--host", "two", "--first-host", "one")
    ammpgo("add-robot", tmp_path, "--host", "three.test:9")
    grown = files(tmp_path)
    ammpgo("init", "--robots", 3, "--hosts", "one,two,three.test:9", *options)
    assert files(tmp_path) == grown


def test_a_robot_that_is_shut_out_is_not_let_in_again(tmp_path):
    team = new_team(tmp_path, 3)
    for robot in 0, 1:
        team.edit(robot, re.escape(f'    key: "{public_key(team, 2)}"\n'), "")
    team.add_robot()
    old = public_key(team, 2)
    new = ammpgo("rekey", tmp_path, 2).stdout.strip()
    assert new == public_key(team, 2) != old
    assert not any(k in config.read_text() for config in team.configs for k in (old, new))


def test_roots_keys_go_to_the_containers_user(tmp_path):
    need(os.geteuid() == 0, "root")
    team = new_team(tmp_path, 1, "--compose")
    team.add_robot()
    ammpgo("rekey", tmp_path, 0, "--now")
    ammpgo("keygen", "--out", tmp_path / "robot-1/other.key")
    owners = {(p.stat().st_uid, p.stat().st_gid) for p in tmp_path.glob("robot-*/**/*")}
    assert owners == {(10001, 10001)} and (tmp_path / "robot-1").stat().st_uid == 10001
    assert {p.stat().st_mode & 0o777 for p in tmp_path.rglob("*.key")} == {0o600}
    ammpgo("keygen", "--out", tmp_path / "own.key")
    assert (tmp_path / "own.key").stat().st_uid == 0


def test_keys_change_and_no_link_goes_down(tmp_path):
    with new_team(tmp_path, 3) as team:
        start_logging_epochs(team)
        before, texts = elections(team), [config.read_text() for config in team.configs]
        assert all(before)
        stolen = (tmp_path / "robot-1/secret.key").read_text()
        for robot in 0, 1:
            old, new = public_key(team, robot), ammpgo("rekey", tmp_path, robot).stdout.strip()
            assert new == public_key(team, robot) != old
            texts = [text.replace(old, new) for text in texts]
        assert [config.read_text() for config in team.configs] == texts

        # Each step works for as long as it lasts.
        for k in 1, 2, 3:
            assert follow(ammpgo("rekey", tmp_path, 2, "--step"), "reload")
            team.ask(2, "add", "-", input=step(f"c{k}", f"c{k + 1}") + step("a0", f"c{k}", 6 + k))
            team.wait()
        assert elections(team) == before and not list(tmp_path.rglob("*.next"))

        team.stop(1)
        (tmp_path / "robot-1/secret.key").write_text(stolen)
        team.start([1])
        until(lambda: f"refused the unknown key {old}" in team.log(0))


def test_a_key_is_handed_over_in_place_of_a_credential(tmp_path):
    with new_team(tmp_path / "team", 2) as team:
        (tmp_path / "key").write_bytes((team.folder / "robot-1/secret.key").read_bytes())
        (tmp_path / "key").chmod(0o600)
        team.start([0])
        team.start([1], CREDENTIALS_DIRECTORY=str(tmp_path))
        team.wait()
        ammpgo("rekey", team.folder, 1)
        team.ask(1, "reload")  # must not go back to the credential
        drive(team, 0)
        drive(team, 1)
        check_line(team, 1)
        refusal = team.ask(0, "reload", "--key", tmp_path / "key", status=2).stderr
        assert "not the one given" in refusal


def test_a_change_that_is_broken_off_is_undone_or_goes_on(tmp_path):
    team = new_team(tmp_path / "team", 3)
    before = files(team.folder)
    ammpgo("rekey", team.folder, 0, "--reload", "test $ROBOT != 2", status=1)
    assert files(team.folder) == before
    ammpgo("rekey", team.folder, 0, "--reload", "test $ROBOT != 0", status=1)
    new = public_key(team, 0)
    result = ammpgo("rekey", team.folder, 0, "--reload", 'ls -d "$TEAM/robot-$ROBOT"')
    assert result.stdout == f"{new}\n" and re.findall(r"robot-(\d)", result.stderr) == list("012")
    assert f'key: "{new}"' in team.configs[2].read_text()


def test_a_peer_that_cannot_dial_is_found_under_its_next_key(tmp_path):
    with new_team(tmp_path, 2) as team, socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        team.edit(0, f":{team.port + 1}", f":{closed.getsockname()[1]}")
        for _ in range(2):
            ammpgo("rekey", tmp_path, 0, "--step")
        team.start()
        until(lambda: team.link(1, 0)["state"] == "live")


def test_a_key_changes_beside_release_1_0_0(tmp_path):
    with new_team(tmp_path, 2) as team:
        team.programs[1] = need_release() / "ammpgod"
        team.edit(1, "  cost: full\n", "")
        team.start()
        team.wait()
        before = [config.read_text() for config in team.configs]
        assert "older release" in ammpgo("rekey", tmp_path, 0, status=1).stderr
        assert [config.read_text() for config in team.configs] == before
        ammpgo("rekey", tmp_path, 0, "--now")
        team.processes[1].send_signal(signal.SIGHUP)
        until(lambda: "reloaded" in team.log(1))
        team.ask(0, "reload")
        drive(team, 0)
        team.wait()


@pytest.mark.parametrize("keys", ["[]", '["{0}"]', '["{0}", "{0}"]', '["{0}", "{1}"]'])
def test_a_bad_list_of_keys_is_refused(tmp_path, keys):
    team = new_team(tmp_path, 3)
    own, other = public_key(team, 1), public_key(team, 2)
    team.edit(0, re.escape(f'"{own}"'), keys.format(own, other))
    result = run(BUILD / "ammpgod", "--check", "-c", team.configs[0], status=2)
    assert re.search(r"yaml:\d+: .*(two different ones|the same key)", result.stderr)


def test_keys_are_read_and_shown_with_their_letters(tmp_path, saved):
    with new_team(tmp_path, 1) as team:
        team.edit(0, r'\["a"\]', "[a0-a9, a100-, gB0-gB9]")
        team.start()
        team.status(0)
        last = f"a{2**56 - 1}"
        team.ask(0, "add", "-", input=step("a9", last) + step(key("a9"), "gB7"))
        team.wait()
        labelled = ord("g") << 56 | ord("B") << 48 | 7
        assert set(graphs.vertices(team.poses_text())) == {key("a9"), key(last), labelled}
        for typed, shown in (key("a10"), "a10"), ("b0", "b0"), (labelled + 3, "gB10"), (5, "5"):
            refusal = team.ask(0, "add", "-", input=step("a9", typed), status=2).stderr
            assert f"edge a9 -> {shown}: pose {shown} is in" in refusal
    for word in "a", "a-1", "ab1", f"a{2**56}", f"gB{2**48}", "é1":
        refusal = ammpgo("solve", saved(step("a0", word)), "--out", tmp_path, status=2).stderr
        assert "is not a pose id" in refusal
