"""Single measurements of a server. Each gives named figures, or raises Void."""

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
from support.web import Client

from . import usage
from .queries import Void
from .rig import TOOLS, Stage
from .subjects import Prepare, Start, Subject

Figures = dict[str, float]

COLD_STARTS = 30
QUERIES_BEFORE_REST = 10
MANY = 100_000
BATCHED = 'odoh_accelerator_in_use{name="crypto_mb"}'


@dataclass(frozen=True)
class Load:
    in_flight: int
    rate: int = 0  # queries a second; 0 is a closed loop
    yardstick: str = "x25519"

    def duration(self, seconds: float) -> float:
        """A deep queue gets longer, or filling and draining it would be most of the run. So does a
        fixed rate, which has few queries to take a percentile of."""
        return seconds * (2 if self.in_flight > 1000 or self.rate else 1)


BUSY = Load(in_flight=64)


@contextmanager
def _timing(yardstick: str, figures: Figures) -> Iterator[None]:
    with subprocess.Popen([TOOLS / "yardstick", yardstick], stdin=PIPE, stdout=PIPE) as timer:
        yield
        figures["exchange_us"] = float(timer.communicate()[0])


def _memory(subject: Subject, prefix: str = "") -> Figures:
    parts = {"handler_mb": subject.handler, "server_mb": subject.server}
    return {prefix + name: usage.megabytes(pids) for name, pids in parts.items() if pids}


def _cpu_seconds(subject: Subject) -> Figures:
    parts = {"handler_us": subject.handler, "server_us": subject.server,
             "chain_us": subject.next_hop and subject.server + subject.next_hop}
    return {name: usage.cpu_seconds(pids) for name, pids in parts.items() if pids}


def _generate(lab: Any, subject: Subject, load: Load, seconds: float) -> Figures:
    queries = subject.seal()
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
            with _timing(load.yardstick, figures):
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
    return {**cpu, **figures, **{name: report[name] for name in ("answered", "p50_ms", "p99_ms")},
            "rate": report["answered"] / report["seconds"],
            "batched": subject.metrics().get(BATCHED, 0)}


def under_load(stage: Stage, start: Start, load: Load = BUSY) -> Figures:
    return _generate(stage.lab, stage.running(start, load), load, load.duration(stage.rig.seconds))


def with_none_lost(stage: Stage, start: Start) -> Figures:
    answered = 0.0
    while answered < MANY:
        answered += _generate(stage.lab, stage.running(start), BUSY, 3)["answered"]
    return {"answered": answered}


def memory(stage: Stage, start: Start) -> Figures:
    """With no other server running, which would share its libraries and so lower its PSS."""
    with Lab() as lab:
        subject = start(lab, stage.rig)
        queries = subject.seal()
        client = Client(f"https://localhost:{subject.port}", stage.rig.ca_file, http2=True)
        for number, exchange in enumerate(queries.exchanges[:QUERIES_BEFORE_REST]):
            queries.check(number, exchange.send(client, subject.path))
        return _memory(subject, "resting_") | _generate(lab, subject, BUSY, stage.rig.seconds / 2)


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


def cold_cgi(stage: Stage, prepare: Prepare, released: bool) -> Figures:
    role = stage.running(prepare)
    program, queries = stage.rig.program(role.program, released), role.seal()
    config = str(stage.lab.write_config(role.config))
    headers = {"content-type": queries.request_type}
    empty, cold, outputs = [], [], []
    for exchange in queries.exchanges[:COLD_STARTS]:
        variables = {**fastcgi.variables("POST", role.path, headers, exchange.body),
                     "ODOH_CONFIG": config}
        empty.append(_time_start(TOOLS / "empty", variables, exchange.body)[0])
        elapsed, output = _time_start(program, variables, exchange.body)
        cold.append(elapsed)
        outputs.append(output)
    for number, output in enumerate(outputs):
        queries.check(number, fastcgi.parse_reply(output))
    return {"cgi_ms": statistics.median(cold), "empty_ms": statistics.median(empty)}
