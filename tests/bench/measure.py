"""Single measurements. Each gives named figures, or raises Void."""

import json
import os
import statistics
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from subprocess import PIPE
from typing import Any

from support import fastcgi
from support.lab import Lab
from support.programs import program
from support.web import Client

from . import usage
from .queries import Void
from .rig import TOOLS, Rig
from .subjects import Start, Subject, our_odoh_sealer

Figures = dict[str, float]

COLD_STARTS = 100
QUERIES_BEFORE_REST = 10


@dataclass(frozen=True)
class Load:
    in_flight: int
    rate: int = 0  # queries a second; 0 is a closed loop

    def duration(self, seconds: float) -> float:
        """A deep queue gets longer, or filling and draining it would be most of the run."""
        return seconds * (2.5 if self.in_flight > 1000 else 1)


@contextmanager
def _timing_x25519(figures: Figures) -> Iterator[None]:
    with subprocess.Popen([TOOLS / "x25519"], stdin=PIPE, stdout=PIPE) as timer:
        yield
        figures["x25519_us"] = float(timer.communicate()[0])


def idle_x25519(seconds: float) -> Figures:
    figures: Figures = {}
    with _timing_x25519(figures):
        time.sleep(seconds)
    return figures


def _memory(subject: Subject) -> Figures:
    figures = {"server_mb": usage.pss_megabytes(subject.server)}
    if subject.handler:
        figures["handler_mb"] = usage.pss_megabytes(subject.handler)
    return figures


def _cpu_seconds(subject: Subject) -> Figures:
    parts = {"handler_us": subject.handler, "server_us": subject.server,
             "chain_us": subject.next_hop and subject.server + subject.next_hop}
    return {name: usage.cpu_seconds(pids) for name, pids in parts.items() if pids}


def under_load(lab: Any, subject: Subject, load: Load, seconds: float) -> Figures:
    queries, seconds = subject.seal(), load.duration(seconds)
    queries_file, samples_file = lab.root / "queries", lab.root / "samples"
    queries.write(queries_file)
    command = [TOOLS / "load", subject.port, subject.path, queries.request_type, queries_file,
               samples_file, load.in_flight, load.rate, round(seconds * 1000)]
    figures: Figures = {}
    with subprocess.Popen(list(map(str, command)), stdin=PIPE, stdout=PIPE, text=True) as generator:
        assert generator.stdin and generator.stdout
        if not generator.stdout.readline():
            raise Void("the load generator could not connect")
        before = _cpu_seconds(subject)
        print(file=generator.stdin, flush=True)
        # Either of these would show in the latency at a fixed rate.
        if not load.rate:
            with _timing_x25519(figures):
                time.sleep(seconds * 0.9)
            figures |= _memory(subject)
        line = generator.stdout.readline()
        after = _cpu_seconds(subject)
    if not line:
        raise Void("the load generator lost the server")
    report = json.loads(line)
    if report["failed"]:
        raise Void(f"{report['failed']} queries failed, the last with status "
                   f"{report['failed_status'] or 'none'}")
    queries.check_samples(samples_file)
    cpu = {name: (after[name] - before[name]) * 1e6 / report["answered"] for name in after}
    return {**cpu, **figures, "rate": report["answered"] / report["seconds"],
            "p50_ms": report["p50_ms"], "p99_ms": report["p99_ms"]}


def at_rest(rig: Rig, start: Start) -> Figures:
    """With no other server running, which would share its libraries and so lower its PSS."""
    with Lab() as lab:
        subject = start(lab, rig)
        queries = subject.seal(QUERIES_BEFORE_REST)
        client = Client(f"https://localhost:{subject.port}", rig.ca_file, http2=True)
        for number, exchange in enumerate(queries.exchanges):
            queries.check(number, exchange.send(client, subject.path))
        return _memory(subject)


def _time_start(path: Path, variables: dict[str, str], body: bytes) -> tuple[float, bytes]:
    """Milliseconds from spawning a program to its exit, and what it wrote."""
    with open(os.memfd_create("in"), "w+b", 0) as stdin, \
            open(os.memfd_create("out"), "w+b", 0) as stdout:
        os.pwrite(stdin.fileno(), body, 0)
        actions = [(os.POSIX_SPAWN_DUP2, stdin.fileno(), 0),
                   (os.POSIX_SPAWN_DUP2, stdout.fileno(), 1)]
        name = str(path)
        start = time.perf_counter()
        os.waitpid(os.posix_spawn(name, [name], variables, file_actions=actions), 0)
        elapsed = time.perf_counter() - start
        stdout.seek(0)
        return elapsed * 1000, stdout.read()


def cold_cgi(lab: Any, rig: Rig) -> Figures:
    queries = our_odoh_sealer(lab, rig)(COLD_STARTS)
    config = str(lab.write_config(rig.target_config()))
    empty, target, outputs = [], [], []
    for exchange in queries.exchanges:
        headers = {"content-type": queries.request_type}
        variables = {**fastcgi.variables("POST", "/dns-query", headers, exchange.body),
                     "ODOH_CONFIG": config}
        empty.append(_time_start(TOOLS / "empty", variables, exchange.body)[0])
        elapsed, output = _time_start(program("odoh-target"), variables, exchange.body)
        target.append(elapsed)
        outputs.append(output)
    for number, output in enumerate(outputs):
        queries.check(number, fastcgi.parse_reply(output))
    return {"cgi_ms": statistics.median(target), "empty_ms": statistics.median(empty)}
