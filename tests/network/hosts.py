"""Hosts made of namespaces, on a switch of their own. Nothing leads from them to any other network."""

import subprocess
from contextlib import closing, suppress
from pathlib import Path

import psutil

INTERFACE = "eth0"


class Host:
    """Its name is its address, so that no name needs looking up. It lasts as long as its first process."""

    def __init__(self, number):
        self.address, self.port = f"10.77.0.{number}", f"port{number}"
        start = f"echo {self.address} > /proc/sys/kernel/hostname && ip link set lo up && echo up && exec cat"
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        self._first = subprocess.Popen(["unshare", "--net", "--uts", "--ipc", "sh", "-c", start], **pipes)
        if (said := self._first.stdout.readline()) != b"up\n":
            self._first.communicate()
            raise PermissionError(said.decode().strip())
        self.pid = self._first.pid
        self.enter = ["nsenter", f"--target={self.pid}", "--net", "--uts", "--ipc"]
        self._started = []

    def ip(self, line):
        subprocess.run([*self.enter, "ip", *line.split()], check=True, capture_output=True)

    def start(self, *words, **options):
        process = psutil.Popen([*self.enter, *map(str, words)], stdin=subprocess.DEVNULL, **options)
        self._started.append(process)
        return process

    def bytes_sent(self):
        lines = Path(f"/proc/{self.pid}/net/dev").read_text().splitlines()
        return next(int(line.split()[9]) for line in lines if line.split()[0] == f"{INTERFACE}:")

    def processes(self):
        """Those in its network namespace, which this test made."""
        own, found = Path(f"/proc/{self.pid}/ns/net").readlink(), []
        for process in psutil.process_iter(["name"]):
            with suppress(OSError):
                if process.pid != self.pid and Path(f"/proc/{process.pid}/ns/net").readlink() == own:
                    found.append(process)
        return found

    def runs(self, name):
        return any(process.info["name"] == name for process in self.processes())

    def kill_all(self):
        for process in self.processes():
            with suppress(psutil.NoSuchProcess):
                process.kill()

    def close(self):
        self.kill_all()
        for process in self._started:
            process.communicate()
        self._first.communicate()


class Network:
    def __init__(self, stack, count):
        self._switch, *self.hosts = (stack.enter_context(closing(Host(n))) for n in range(count + 1))
        self._switch.ip("link add switch up type bridge")
        for host in self.hosts:
            self._switch.ip(f"link add {host.port} type veth peer name {INTERFACE} netns {host.pid}")
            self._switch.ip(f"link set {host.port} master switch up")
            host.ip(f"address add {host.address}/24 dev {INTERFACE}")
            host.ip(f"link set {INTERFACE} up")

    def lose(self, host):
        """As when its power fails: no connection is closed, and nothing answers."""
        self._switch.ip(f"link set {host.port} down")
        host.kill_all()
