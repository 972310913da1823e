"""Hosts in network namespaces of their own, on a bridge in another, with faults between them."""

import os
import secrets
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Iterable
from pathlib import Path

from harness.team import Team
from harness.tools import BUILD, run, until

TOOLS = "ip", "nft", "vde_switch", "wirefilter"


def can_make_networks() -> bool:
    return os.geteuid() == 0 and all(map(shutil.which, TOOLS))


class Network:
    def __init__(self, hosts: int, delay: str | None = None) -> None:
        """`delay` is one way, in milliseconds, as MEAN+JITTER."""
        name = f"ammpgo-{secrets.token_hex(4)}"
        self.hub = f"{name}-hub"
        self.hosts = [f"{name}-{k}" for k in range(hosts)]
        self.addresses = [f"10.77.0.{k + 1}" for k in range(hosts)]
        self.delay = delay
        self.scratch = Path(tempfile.mkdtemp())
        self.helpers: list[subprocess.Popen[bytes]] = []

    def __enter__(self) -> "Network":
        try:
            for namespace in [self.hub, *self.hosts]:
                run("ip", "netns", "add", namespace)
            self.ip(self.hub, "link add bridge0 up type bridge")
            for host in range(len(self.hosts)):
                self.attach(host)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *failure: object) -> None:
        for helper in self.helpers:
            helper.send_signal(signal.SIGKILL)
            helper.communicate()
        for namespace in [self.hub, *self.hosts]:
            run("ip", "netns", "delete", namespace, status=None)
        shutil.rmtree(self.scratch)

    def ip(self, namespace: str, *commands: str) -> None:
        run("ip", "-n", namespace, "-batch", "-", input="\n".join(commands))

    def attach(self, host: int) -> None:
        self.ip(
            self.hub,
            f"link add port{host} up type veth peer name eth0 netns {self.hosts[host]}",
            f"link set port{host} master bridge0",
        )
        self.ip(
            self.hosts[host],
            f"link set eth0 address 02:00:00:00:00:{host + 1:02x} up",
            f"address add {self.addresses[host]}/24 dev eth0",
            "link set lo up",
        )
        if self.delay:
            self.insert_delay(host, self.delay)

    def insert_delay(self, host: int, delay: str) -> None:
        """Every host's link gets half of it, since a packet passes two."""
        mean, jitter = (float(part) / 2 for part in delay.split("+"))
        self.ip(
            self.hub,
            f"link add side{host} up type bridge",
            f"tuntap add near{host} mode tap",
            f"tuntap add far{host} mode tap",
            f"link set port{host} master side{host}",
            f"link set near{host} master side{host} up",
            f"link set far{host} master bridge0 up",
        )
        switch = self.scratch / str(host)
        self.spawn("vde_switch", "--hub", "--tap", f"near{host}", "--sock", str(switch))
        until((switch / "ctl").exists)
        self.spawn("wirefilter", "-v", f"{switch}:tap://far{host}", "-d", f"{mean:g}+{jitter:g}")

    def spawn(self, *command: str) -> None:
        """These programs end when their input does, so it is held open."""
        words = ["ip", "netns", "exec", self.hub, *command]
        self.helpers.append(
            subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL)
        )

    def team(self, folder: Path, *arguments: object, splitter: Path = BUILD / "ammpgo") -> Team:
        hosts = "--robots", len(self.hosts), "--hosts", ",".join(self.addresses)
        team = Team(folder, *arguments, *hosts, splitter=splitter)
        team.prefixes = {k: ["ip", "netns", "exec", host] for k, host in enumerate(self.hosts)}
        return team

    def drop(self, host: int, rule: str | None) -> None:
        """Replaces the host's rule for dropping the packets that arrive."""
        chain = f"chain input {{ type filter hook input priority 0; {rule} drop; }}" if rule else ""
        rules = f"flush ruleset\ntable ip faults {{\n{chain}\n}}\n"
        run("ip", "netns", "exec", self.hosts[host], "nft", "-f", "-", input=rules)

    def lose(self, percent: int) -> None:
        for host in range(len(self.hosts)):
            self.drop(host, f"iif eth0 numgen random mod 100 < {percent}")

    def cut(self, side: Iterable[int]) -> None:
        inside = set(side)
        for host in range(len(self.hosts)):
            far = [a for k, a in enumerate(self.addresses) if (k in inside) != (host in inside)]
            self.drop(host, f"ip saddr {{ {', '.join(far)} }}")

    def allow(self, *pairs: tuple[int, int]) -> None:
        """Only these pairs of hosts can talk."""
        for host in range(len(self.hosts)):
            far = [
                a for k, a in enumerate(self.addresses) if {(k, host), (host, k)}.isdisjoint(pairs)
            ]
            self.drop(host, f"iif eth0 ip saddr {{ {', '.join(far)} }}")

    def heal(self) -> None:
        for host in range(len(self.hosts)):
            self.drop(host, None)
