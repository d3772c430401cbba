"""Child processes that log to a file and never outlive their test."""

import os
import re
import signal
import socket
import subprocess
import time
from pathlib import Path

from .programs import assert_no_sanitizer_report, environment

# For things that take milliseconds: a loaded machine must not fail a test.
PATIENCE = 30


def wait_until(condition, what, seconds=PATIENCE):
    """Returns the first true value of condition()."""
    deadline = time.monotonic() + seconds
    pause = 0.002
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
        time.sleep(pause)
        pause = min(pause * 1.5, 0.1)
    return value


def run(argv, env=None, check=True, text=True, timeout=2 * PATIENCE, **options):
    """Runs a command to its end. With `check`, any exit status but 0 fails the test."""
    if "input" not in options:
        options.setdefault("stdin", subprocess.DEVNULL)
    options.setdefault("stdout", subprocess.PIPE)
    done = subprocess.run([str(word) for word in argv], env=environment(env), text=text,
                          stderr=subprocess.PIPE, timeout=timeout, **options)
    errors = done.stderr if text else done.stderr.decode(errors="replace")
    assert_no_sanitizer_report(errors, argv[0])
    assert not check or done.returncode == 0, f"{argv} exited {done.returncode}:\n{errors}"
    return done


class Process:
    """Leads a process group of its own, so that stop() reaches its children too."""

    def __init__(self, argv, log_file, env=None, **options):
        self.name = Path(argv[0]).name
        self.log_file = log_file
        options.setdefault("stdin", subprocess.DEVNULL)
        with open(log_file, "ab") as log:
            self.child = subprocess.Popen([str(word) for word in argv], env=environment(env),
                                          stdout=log, stderr=log, start_new_session=True, **options)
        self.pid = self.child.pid

    def log(self):
        return self.log_file.read_text(errors="replace")

    def running(self):
        return self.child.poll() is None

    def signal(self, number):
        self.child.send_signal(number)

    def wait(self, seconds=PATIENCE):
        return self.child.wait(seconds)

    def wait_for(self, condition, what):
        def holds():
            alive = self.running()
            value = condition()
            assert value or alive, f"{self.name} exited {self.child.returncode}:\n{self.log()}"
            return value
        return wait_until(holds, f"{self.name}: {what}")

    def wait_for_log(self, text, count=1):
        self.wait_for(lambda: self.log().count(text) >= count, repr(text))

    def wait_for_port(self, port, host="127.0.0.1"):
        def accepts():
            try:
                socket.create_connection((host, port), timeout=1).close()
            except OSError:
                return False
            return True
        self.wait_for(accepts, f"port {port}")

    def stop(self):
        """SIGTERM, then SIGKILL for whatever is left of the group. Returns the exit status."""
        if self.running():
            self.signal(signal.SIGTERM)
            try:
                self.wait()
            except subprocess.TimeoutExpired:
                pass
            self.kill()
        return self.child.returncode

    def kill(self):
        try:
            os.killpg(self.pid, signal.SIGKILL)
        except ProcessLookupError:
            pass
        self.wait()

    def descriptors(self):
        # The kernel gives the count as the folder's size, even where it hides the entries.
        folder = f"/proc/{self.pid}/fd"
        return os.stat(folder).st_size or len(os.listdir(folder))

    def status(self, field):
        return int(re.search(rf"^{field}:\s*(\d+)", Path(f"/proc/{self.pid}/status").read_text(),
                             re.MULTILINE)[1])

    def cpu_seconds(self):
        fields = Path(f"/proc/{self.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def memory_kb(self):
        """Resident memory that no file backs: the heap and the stacks."""
        return self.status("RssAnon") + self.status("RssShmem")
