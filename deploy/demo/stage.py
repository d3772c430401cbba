"""A private folder, and child processes that end when the demo does."""

import os
import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

PATIENCE_SECONDS = 30
Command = Sequence[str | Path]

# Nothing is inherited, so that the user's ODOH_* or HTTPS_PROXY cannot redirect the demo.
ENVIRONMENT = {"PATH": os.environ.get("PATH", os.defpath) + ":/usr/sbin:/sbin"}


class DemoError(Exception):
    pass


def wait_until(condition: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            raise DemoError(f"waited {PATIENCE_SECONDS} s for {what}")
        time.sleep(0.02)


def unused_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


class Stage:
    def __init__(self) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="odoh-demo-"))
        self.children: dict[str, subprocess.Popen[bytes]] = {}

    def close(self) -> None:
        for child in reversed(self.children.values()):
            child.terminate()
            try:
                child.wait(5)
            except subprocess.TimeoutExpired:
                child.kill()
                child.wait()
        shutil.rmtree(self.folder)

    def read(self, name: str) -> str:
        path = self.folder / name
        return path.read_text(errors="replace") if path.exists() else ""

    def run(self, command: Command) -> str:
        done = subprocess.run(command, cwd=self.folder, env=ENVIRONMENT, stdin=subprocess.DEVNULL,
                              capture_output=True, text=True)
        if done.returncode != 0:
            raise DemoError(f"{Path(command[0]).name} failed:\n{done.stdout}{done.stderr}")
        return done.stdout

    def start(self, name: str, command: Command, ready: str,
              environment: Mapping[str, str] = {}) -> None:
        """Returns once the program has logged `ready`."""
        # In its own session it gets no Ctrl-C, and is stopped in order. --pdeathsig covers the one
        # case where close() cannot run: a SIGKILL for the demo.
        with open(self.folder / f"{name}.log", "wb") as log:
            child = self.children[name] = subprocess.Popen(
                ["setpriv", "--pdeathsig", "TERM", *command], cwd=self.folder,
                env={**ENVIRONMENT, **environment}, stdin=subprocess.DEVNULL, stdout=log,
                stderr=log, start_new_session=True)
        wait_until(lambda: ready in self.read(f"{name}.log") or child.poll() is not None, name)
        self.check()

    def check(self) -> None:
        for name, child in self.children.items():
            if child.poll() is not None:
                raise DemoError(f"{name} has stopped:\n{self.read(f'{name}.log')}")

    def on_free_port(self, preferred: int, start: Callable[[int], None]) -> int:
        """Only the server's own bind can tell for certain that a port is free."""
        for port in (preferred, unused_port(), unused_port()):
            try:
                start(port)
                return port
            except DemoError as error:
                if "already in use" not in str(error):
                    raise
        raise DemoError("found no free port on 127.0.0.1")
