"""The image, and teams under each Compose tool that is installed."""

import json
import os
import re
import secrets
import shutil

import pytest
from pytest import approx

from harness import graphs
from harness.needs import need
from harness.tools import BUILD, SOURCE, ammpgo, free_ports, run, until

TOOLS = [
    tool
    for tool in (["docker", "compose"], ["docker-compose"])
    if shutil.which(tool[0]) and run(*tool, "version", status=None).returncode == 0
]


class Project:
    def __init__(self, tool, folder, image):
        self.name = f"ammpgo{secrets.token_hex(4)}"
        self.command = [*tool, "-p", self.name]
        self.options = {"cwd": folder, "env": os.environ | {"AMMPGO_IMAGE": image}}

    def compose(self, *arguments):
        return run(*self.command, *arguments, **self.options).stdout

    def container(self, robot):
        return self.compose("ps", "-a", "-q", f"robot-{robot}").strip()

    def ask(self, robot, *arguments):
        return run("docker", "exec", self.container(robot), "ammpgo", *arguments).stdout

    def status(self, robot):
        return json.loads(self.ask(robot, "status", "--json"))

    def poses(self, robots):
        for robot in robots:
            self.ask(robot, "wait", "--timeout", 120)
        return graphs.vertices("".join(self.ask(robot, "poses") for robot in robots))


@pytest.fixture(params=TOOLS or [None], ids=lambda tool: " ".join(tool or ["none"]))
def projects(request, image):
    need(request.param, "Docker Compose")
    made = []
    yield lambda folder: made.append(Project(request.param, folder, image)) or made[-1]
    for project in made:
        print(project.compose("logs", "--tail", 20))
        project.compose("down", "--volumes")


def test_the_image_has_the_package_and_no_compiler_and_is_not_root(image):
    script = "id -u; ! command -v cc gcc clang make; dpkg -L ammpgo; cd /tmp; "
    script += "ammpgo generate cube --out c.g2o; ammpgo solve c.g2o --out o; "
    script += "ammpgo verify o/poses.g2o c.g2o"
    output = run("docker", "run", "--rm", "--network", "none", image, "sh", "-ec", script).stdout
    assert output.startswith("10001\n/.\n") and "certified      true" in output
    for name in (
        "ammpgo.1.gz",
        "ammpgod.8.gz",
        "ammpgod.yaml.5.gz",
        "completions/ammpgo",
        "ammpgod@.service",
    ):
        assert f"/{name}\n" in output


def test_four_containers_reach_the_optimum_again_and_again(projects, cube, best, tmp_path):
    ammpgo(
        "split", cube, "--robots", 4, "--compose", "--http-port", free_ports(4), "--out", tmp_path
    )
    project, edges = projects(tmp_path), graphs.edges(cube.read_text())

    def check_optimum():
        assert graphs.cost(edges, project.poses(range(4))) == approx(best, 1e-6)

    # The last robot's name does not resolve yet.
    project.compose("up", "-d", "robot-0", "robot-1", "robot-2")
    until(lambda: (s := project.status(0))["state"] == "converged" and s["team_size"] == 3)
    assert "robot 3 is missing" in project.ask(0, "status")
    project.compose("up", "-d")
    check_optimum()

    # Two robots come back with each other's addresses.
    network = f"{project.name}_default"
    template = "{{range .NetworkSettings.Networks}}{{.IPAddress}}{{end}}"
    addresses = {
        k: run("docker", "inspect", "-f", template, project.container(k)).stdout for k in (1, 2)
    }
    for robot in addresses:
        run("docker", "network", "disconnect", network, project.container(robot))
    until(lambda: (s := project.status(0))["state"] == "converged" and s["team_size"] == 2)
    for robot in sorted(addresses, key=addresses.get, reverse=True):
        run(
            "docker",
            "network",
            "connect",
            "--alias",
            f"robot-{robot}",
            network,
            project.container(robot),
        )
    assert run("docker", "inspect", "-f", template, project.container(1)).stdout != addresses[1]
    check_optimum()

    run("docker", "kill", project.container(0))
    run("docker", "start", project.container(0))
    check_optimum()

    project.compose("down")
    project.compose("up", "-d")
    check_optimum()
    assert project.compose("logs").count("resumed from") == 4
    health = "docker", "inspect", "-f", "{{.State.Health.Status}}", project.container(2)
    until(lambda: run(*health).stdout == "healthy\n")

    # The health check is 'ammpgo status', which a mistake in the file must not fail.
    assert project.ask(2, "reload") == "reloaded, with 3 peers\n"
    with (tmp_path / "robot-2/ammpgod.yaml").open("a") as config:
        config.write("colour: [red\n")
    run("docker", "exec", project.container(2), "ammpgo", "reload", status=2)
    assert "the last reload was refused" in project.ask(2, "status")


def test_a_fifth_robot_joins_and_a_key_changes_as_the_manual_says(projects, tmp_path):
    manual = (SOURCE / "docs/containers.md").read_text()
    section = manual.split("## Add a robot or change a key\n")[1].split("\n## ")[0]
    set_up, add_robot, change_key = re.findall(r"```sh\n(.*?)```", section, flags=re.S)
    folder = tmp_path / "team"
    project = projects(folder)
    path = f"{BUILD}:{os.environ['PATH']}"
    environment = project.options["env"] | {"COMPOSE_PROJECT_NAME": project.name, "PATH": path}

    def follow(commands, cwd=folder):
        commands = commands.replace("docker compose", " ".join(project.command[:-2]))
        return run("sh", "-ec", commands, cwd=cwd, env=environment, input="").stdout

    def extend(robot, start, end):
        """Each pose is 1 m beyond the last, so the robot's newest shows that all are joined."""
        edge = f"EDGE_SE2 {start} {end} 1 0 0 100 0 0 100 0 100\n"
        run("docker", "exec", "-i", project.container(robot), "ammpgo", "add", "-", input=edge)

    def newest(robot):
        poses = project.poses([robot])
        return poses[max(poses)]

    def logs():
        return [run("docker", "logs", container).stderr for container in containers]

    follow(set_up, tmp_path)
    containers = [project.container(robot) for robot in range(4)]
    for robot in range(4):
        with (folder / f"robot-{robot}/ammpgod.yaml").open("a") as config:
            config.write("debug: true # to see elections\ntimeouts: {silent: 8}\n")
    for robot, start, end in (0, "a0", "a1"), (1, "a1", "b0"), (2, "b0", "c0"), (3, "c0", "d0"):
        extend(robot, start, end)

    follow(add_robot)
    until(lambda: project.status(0)["team_size"] == 5)
    extend(4, "d0", "e0")
    assert newest(4) == approx([5, 0, 0], abs=1e-6)

    elections = [log.count("electing") for log in logs()]
    old = ammpgo("keygen", "--public", folder / "robot-2/secret.key").stdout.strip()
    new = follow(change_key).strip()
    extend(2, "e0", "c1")
    assert newest(2) == approx([6, 0, 0], abs=1e-6)
    # A link that went down would have brought an election, and a restart a second greeting.
    assert all(elections) and [log.count("electing") for log in logs()] == elections
    assert [log.count("listens on") for log in logs()] == [1] * 4
    for robot in 0, 1, 3, 4:
        text = (folder / f"robot-{robot}/ammpgod.yaml").read_text()
        assert new in text and old not in text

    run("docker", "restart", containers[2])
    until(lambda: logs()[2].count("listens on") == 2)
    assert newest(2) == approx([6, 0, 0], abs=1e-6)


def test_the_example(projects):
    project = projects(SOURCE / "docker/example")
    project.compose("up", "-d", "--no-build")
    graph = ammpgo("generate", "cube", "--out", "-").stdout
    assert graphs.cost(graphs.edges(graph), project.poses(range(3))) == approx(
        project.status(0)["cost"]
    )
    assert project.status(0)["team_size"] == 3
