"""What is measured: each scenario is a table, and each of its cases a row."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

from . import subjects
from .measure import Load
from .rig import SLOW_MILLISECONDS
from .subjects import Start

Servers = Mapping[str, Start]

BUSY = Load(in_flight=64)
STEADY = Load(in_flight=256, rate=2000)
FEW = Load(in_flight=4)

WEB_SERVERS = {"nginx": "nginx", "lighttpd": "lighttpd", "Apache": "apache"}
DOH_PROXY, GO, CRATE_RELAY = "doh-proxy", "odoh-server-go", "ohttp-relay crate, nginx"
PEERS = (DOH_PROXY, GO, CRATE_RELAY)


@dataclass(frozen=True)
class Case:
    name: str
    start: Start
    load: Load | None  # None: at rest


@dataclass(frozen=True)
class Scenario:
    title: str
    columns: tuple[str, ...]
    cases: tuple[Case, ...] = ()


def _behind_each(role: str) -> Servers:
    return {f"{role}, {name}": partial(getattr(subjects, role), mode=mode)
            for name, mode in WEB_SERVERS.items()}


def _cases(load: Load | None, servers: Servers) -> tuple[Case, ...]:
    return tuple(Case(name, start, load) for name, start in servers.items())


def _sweep(servers: Servers, *levels: int) -> tuple[Case, ...]:
    return tuple(Case(f"{name}: {level}", start, Load(level))
                 for name, start in servers.items() for level in levels)


TARGETS: Servers = {**_behind_each("target"), DOH_PROXY: subjects.doh_proxy,
                    GO: subjects.go_target}
PROXIES: Servers = {**_behind_each("proxy"), GO: subjects.go_proxy}
RELAYS: Servers = {**_behind_each("relay"), CRATE_RELAY: subjects.crate_relay}

CPU = ("handler_us", "server_us")
MEMORY = ("handler_mb", "server_mb")
LATENCY = ("p50_ms", "p99_ms")

SCENARIOS = {
    "target": Scenario(
        f"Target, {BUSY.in_flight} in flight", (*CPU, "x25519_us", "rate", *MEMORY),
        _cases(BUSY, {**TARGETS, "target, nginx, dialects on":
                      partial(subjects.target, dialects=True)})),
    "proxy": Scenario(
        f"Proxy, {BUSY.in_flight} in flight", (*CPU, "chain_us", "rate", *MEMORY),
        _cases(BUSY, PROXIES)),
    "ohttp": Scenario(
        f"Oblivious HTTP, {BUSY.in_flight} in flight", (*CPU, "chain_us", "rate", *MEMORY),
        _cases(BUSY, {**_behind_each("gateway"), **RELAYS})),
    "hop": Scenario(
        "Toward the other web servers, by queries in flight", (*CPU, "chain_us", "rate", "p99_ms"),
        _sweep({f"{role}, nginx, to {name}": partial(getattr(subjects, role), next_mode=mode)
                for role in ("proxy", "relay")
                for name, mode in WEB_SERVERS.items() if mode != "nginx"}, 64, 500)),
    "latency": Scenario(
        f"At {STEADY.rate:,} queries a second", (*CPU, *LATENCY),
        _cases(STEADY, {**TARGETS, "proxy, nginx": subjects.proxy,
                        f"{GO} as proxy": subjects.go_proxy, "relay, nginx": subjects.relay})),
    "scale": Scenario(
        "By queries in flight", (*CPU, "rate", "p50_ms", *MEMORY),
        _sweep({"target, nginx": subjects.target, DOH_PROXY: subjects.doh_proxy}, 1, 50, 500, 5000)
        + _sweep({"proxy, nginx": subjects.proxy}, 50, 5000)),
    "slow": Scenario(
        f"By queries in flight, with a resolver that takes {SLOW_MILLISECONDS} ms",
        (*CPU, "rate", "p50_ms", *MEMORY),
        _sweep({"target, nginx": partial(subjects.target, slow=True),
                DOH_PROXY: partial(subjects.doh_proxy, slow=True)}, 50, 500, 5000)),
    "spawned": Scenario(
        f"Target started by the web server, {FEW.in_flight} in flight", ("server_us", "rate"),
        _cases(FEW, {"target, Apache mod_fcgid": partial(subjects.target, mode="apache-fcgid"),
                     "target, lighttpd CGI": partial(subjects.target, mode="lighttpd-cgi")})),
    "rest": Scenario(
        "Memory at rest", MEMORY,
        _cases(None, {**TARGETS, "proxy, nginx": subjects.proxy, "gateway, nginx": subjects.gateway,
                      "relay, nginx": subjects.relay, CRATE_RELAY: subjects.crate_relay})),
    "cgi": Scenario("A cold CGI request", ("cgi_ms", "empty_ms")),
}
