"""The packaged unit, under a real systemd in a container."""

import json
import secrets

import pytest
from pytest import approx

from harness import graphs
from harness.tools import run, until

WITH_SYSTEMD = """
FROM {image}
USER root
RUN apt-get update && apt-get install -y --no-install-recommends systemd
RUN systemctl mask systemd-sysctl systemd-modules-load systemd-binfmt systemd-timesyncd getty.target
HEALTHCHECK NONE
"""
# systemd must write to the container's own part of the control groups.
BOOT = "umount -R /sys/fs/cgroup; mount -t cgroup2 none /sys/fs/cgroup; exec /lib/systemd/systemd"
UNIT = "ammpgod@robot-0.service"


@pytest.fixture(scope="module")
def shell(image):
    name = f"ammpgo-systemd-{secrets.token_hex(4)}"
    run(
        "docker",
        "build",
        "--network",
        "host",
        "-t",
        name,
        "-",
        input=WITH_SYSTEMD.format(image=image),
    )
    options = ["--cap-add", "SYS_ADMIN", "--security-opt", "apparmor=unconfined"]
    options += ["--cgroupns", "private", "--network", "none", "-e", "container=docker"]
    options += ["--tmpfs", "/run", "--tmpfs", "/tmp"]
    run("docker", "run", "-d", "--name", name, *options, name, "sh", "-ec", BOOT)

    def run_script(script, **more):
        return run("docker", "exec", "-i", name, "sh", "-ec", script, **more).stdout.strip()

    try:
        until(
            lambda: (
                run_script("systemctl is-system-running", status=None) in ("running", "degraded")
            )
        )
        run_script("mount --make-rshared /")
        yield run_script
    finally:
        run("docker", "rm", "--force", name)
        run("docker", "rmi", "--no-prune", name)


def test_the_unit_is_clean_and_hardened(shell):
    assert shell(f"systemd-analyze verify --man=no --recursive-errors=no {UNIT} 2>&1") == ""
    print(shell(f"systemd-analyze security --threshold=20 {UNIT} | tail -n 1"))
    shell(f"systemd-analyze security --threshold=20 {UNIT}")


def test_the_unit_converges_reloads_and_comes_back(shell, cube, best):
    def ask(robot, command):
        return shell(f"ammpgo {command} -c /etc/ammpgo/robot-{robot}/ammpgod.yaml")

    def show(name):
        return shell(f"systemctl show --value -p {name} {UNIT}")

    def check_optimum():
        poses = "".join(ask(k, "wait --timeout 120") + ask(k, "poses") + "\n" for k in (0, 1))
        assert graphs.cost(graphs.edges(cube.read_text()), graphs.vertices(poses)) == approx(
            best, 1e-6
        )

    shell("ammpgo split - --robots 2 --http-port 9400 --out /etc/ammpgo", input=cube.read_text())
    shell(f"mkdir /etc/systemd/system/{UNIT}.d")
    shell(f"cat > /etc/systemd/system/{UNIT}.d/quick.conf", input="[Service]\nWatchdogSec=4\n")
    shell(f"systemctl daemon-reload; systemctl start {UNIT}")
    assert show("ActiveState") == "active" and json.loads(ask(0, "status --json"))["robot"] == 0
    assert shell(f"stat -c %u /proc/{show('MainPID')}") != "0"
    shell("systemctl start ammpgod@robot-1")
    check_optimum()

    for restarts, number in ("1", "KILL"), ("2", "STOP"):
        shell(f"kill -{number} {show('MainPID')}")
        until(
            lambda restarts=restarts: (show("NRestarts"), show("SubState")) == (restarts, "running")
        )
        check_optimum()
    journal = shell(f"journalctl -u {UNIT}")
    assert (
        "Watchdog timeout" in journal and journal.count("resumed from /var/lib/ammpgo/robot-0") == 2
    )

    # The credential keeps the old key, which robot 1 no longer admits.
    shell("ammpgo rekey /etc/ammpgo 0")
    shell(f"systemctl reload {UNIT}")
    check_optimum()
    shell("echo 'colour: red' >> /etc/ammpgo/robot-0/ammpgod.yaml")
    shell(f"systemctl reload {UNIT}", status=1)
    assert "the last reload was refused" in ask(0, "status")
    errors = until(lambda: shell(f"journalctl -q -p err -u {UNIT} | grep colour", status=None))
    assert "the old configuration stays" in errors and show("NRestarts") == "2"
    assert "listens on" not in shell(f"journalctl -p warning -u {UNIT}")
