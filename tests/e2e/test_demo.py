"""The program behind `make run`, with a resolver of the test's own for outside names."""

import os
import re
import shlex
import signal
import socket
import sys
from pathlib import Path

import pytest

from support.process import run, wait_until
from support.programs import BIN, ROOT
from support.resolver import Resolver

DEMO = [sys.executable, "-B", "-m", "demo", "--programs", BIN]


@pytest.fixture
def env(lab):
    """The user's own settings must not reach the demo's servers."""
    return {"PYTHONPATH": ROOT / "deploy", "TMPDIR": lab.folder("tmp"),
            "ODOH_PROXY_ALLOW_TARGETS": "[]"}


def serve(lab, env, resolver):
    demo = lab.spawn([*DEMO, "--resolver", resolver.address], env, cwd=ROOT)
    demo.wait_for_log("Ctrl-C")
    return demo


def descendants(pid):
    children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    return [*children, *(each for child in children for each in descendants(child))]


def has_ended(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except OSError:
        return True


def test_once_shows_both_lookups_and_sends_nothing_on(lab, env):
    outside = lab.own(Resolver(lab.free_port()))
    output = run([*DEMO, "--once", "--resolver", outside.address], env).stdout
    assert re.search(r"www\.odoh\.test\.\s+300\s+IN\s+A\s+192\.0\.2\.80", output)
    assert "No one server knows" in output
    assert re.search(r"odoh-stub .*\s+mail\.odoh\.test\.\s+300\s+IN\s+A\s+192\.0\.2\.25", output)
    assert re.findall(r"question +[1-9]\d+ sealed bytes +(\S+ \S+)", output) == [
        "www.odoh.test. A", "hello.odoh.test. TXT"]
    askers = re.findall(r"who asks +(127\S+) \(you\) +(127\S+)", output)
    assert len(askers) == 2 and all(client != proxy for client, proxy in askers)
    assert outside.queries == []
    assert os.listdir(env["TMPDIR"]) == []


def test_the_printed_commands_work_and_reach_outside_names(lab, env):
    lines = serve(lab, env, lab.unbound(["www.example.org. A 192.0.2.9"])).log().splitlines()
    odoh, ohttp, check = [shlex.split(line) for line in lines if "/odohctl " in line]
    for command in (odoh, ohttp):
        assert "mail.odoh.test." in run(command, cwd=ROOT).stdout
        command[2:4] = ["www.example.org", "A"]
        assert "192.0.2.9" in run(command, cwd=ROOT).stdout
    [dig] = [shlex.split(line) for line in lines if line.startswith("  dig ")]
    assert "192.0.2.80" in run(dig).stdout
    assert "192.0.2.9" in run([*dig[:-1], "www.example.org"]).stdout
    report = run(check, cwd=ROOT).stdout
    assert re.search(r"(?im)^\W*pass", report) and not re.search(r"(?im)^\W*fail", report)


def test_busy_ports_are_avoided(lab, env, unbound):
    for port in (8443, 8444, 5330):
        try:
            lab.own(socket.create_server(("127.0.0.1", port)))
        except OSError:
            pass  # busy already
    output = run([*DEMO, "--once", "--resolver", unbound.address], env).stdout
    assert "192.0.2.80" in output and not re.search(r"localhost:844[34]\b|\b1:5330\b", output)


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP", "SIGKILL"])
def test_no_process_is_left(lab, env, unbound, name):
    demo = serve(lab, env, unbound)
    servers = descendants(demo.pid)
    assert len(servers) >= 8
    demo.signal(signal.Signals[name])
    status = demo.wait()
    wait_until(lambda: all(map(has_ended, servers)), "the demo's servers to end")
    if name != "SIGKILL":
        assert (status, os.listdir(env["TMPDIR"])) == (0, [])


def test_a_server_that_dies_ends_the_demo_and_is_named(lab, env, unbound):
    demo = serve(lab, env, unbound)
    os.kill(int(descendants(demo.pid)[0]), signal.SIGKILL)
    assert demo.wait() == 1
    assert "demo: unbound has stopped" in demo.log()


def test_a_resolver_that_is_no_address_is_refused(env):
    done = run([*DEMO, "--resolver", "dns.example"], env, check=False)
    assert done.returncode == 2 and "dns.example" in done.stderr
