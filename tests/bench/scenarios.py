"""What is measured: each scenario is a table, and each of its cases a row."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

from . import measure, others, stubs, subjects
from .measure import BUSY, Figures, Load
from .rig import Stage
from .subjects import Prepare, Start, served

Cases = dict[str, Callable[[Stage], Figures]]
Servers = Mapping[str, Start]

STEADY = Load(in_flight=256, rate=1000)
FEW = Load(in_flight=4)

ROLES: dict[str, Prepare] = {"target": subjects.target, "proxy": subjects.proxy,
                             "gateway": subjects.gateway, "relay": subjects.relay}
OTHER_WEB_SERVERS = {"lighttpd": "lighttpd", "Apache": "apache"}
STUB_LOADS = {"cached": (True, BUSY.in_flight), "uncached": (False, BUSY.in_flight),
              "uncached, 500 in flight": (False, 500)}

TARGET, HYBRID, STUB = "target, nginx", "target, nginx, hybrid key", "odoh-stub"
DOH_PROXY, GO, DNSCRYPT = "doh-proxy", "odoh-server-go", "dnscrypt-proxy"
CRATE = "ohttp-relay crate, nginx"
PEERS = (DOH_PROXY, GO, CRATE, DNSCRYPT)  # how their rows begin
RELEASED = ", released"  # how its rows end


@dataclass(frozen=True)
class Scenario:
    title: str
    columns: tuple[str, ...]
    cases: Cases
    most_rounds: int | None = None  # for figures that are steady, or slow to get


def _with_release(*roles: str) -> Servers:
    return {f"{role}, nginx{suffix}": served(ROLES[role], released=bool(suffix))
            for role in roles for suffix in ("", RELEASED)}


def _behind_others(role: str) -> Servers:
    return {f"{role}, {name}": served(ROLES[role], mode)
            for name, mode in OTHER_WEB_SERVERS.items()}


def _loaded(servers: Servers, load: Load = BUSY) -> Cases:
    return {name: partial(measure.under_load, start=start, load=load)
            for name, start in servers.items()}


def _sweep(servers: Servers, *levels: int) -> Cases:
    return {f"{name}: {level:,}": partial(measure.under_load, start=start, load=Load(level))
            for name, start in servers.items() for level in levels}


CPU = ("handler_us", "server_us")
MEMORY = ("handler_mb", "server_mb")

SCENARIOS = {
    "target": Scenario(
        f"Target, {BUSY.in_flight} in flight", (*CPU, "exchange_us", "rate"),
        _loaded({DOH_PROXY: others.doh_proxy, **_with_release("target"),
                 f"{TARGET}, dialects on": served(partial(subjects.target, dialects=True)),
                 **_behind_others("target"), GO: others.go_target})),
    "hybrid": Scenario(
        f"Target with a hybrid key, {BUSY.in_flight} in flight", (*CPU, "exchange_us", "rate"),
        _loaded({HYBRID: served(subjects.hybrid_target)}, Load(BUSY.in_flight, yardstick="x-wing"))
        | _loaded({TARGET: served(subjects.target)})),
    "proxy": Scenario(
        f"Proxy, {BUSY.in_flight} in flight", (*CPU, "chain_us", "rate"),
        _loaded({**_with_release("proxy"), **_behind_others("proxy"), GO: others.go_proxy})),
    "ohttp": Scenario(
        f"Oblivious HTTP, {BUSY.in_flight} in flight", (*CPU, "chain_us", "rate"),
        _loaded({**_with_release("gateway", "relay"), CRATE: others.crate_relay,
                 f"{CRATE}, no TLS onward": others.plain_crate_relay})),
    "stub": Scenario(
        "Local resolver", ("client_us", "rate", "pss_mb", "rss_mb", "lost"),
        {f"{name}, {load}": partial(stubs.under_dnsperf, client=client, cache=cache,
                                    in_flight=in_flight)
         for load, (cache, in_flight) in STUB_LOADS.items()
         for name, client in ((STUB, stubs.odoh_stub), (DNSCRYPT, stubs.dnscrypt_proxy))},
        most_rounds=3),
    "latency": Scenario(
        f"At {STEADY.rate:,} queries a second", (*CPU, "p50_ms", "p99_ms"),
        _loaded({DOH_PROXY: others.doh_proxy, **_with_release(*ROLES)}, STEADY)),
    "memory": Scenario(
        "Memory", ("resting_handler_mb", "resting_server_mb", *MEMORY),
        {name: partial(measure.memory, start=start) for name, start in {
            **_with_release(*ROLES), **_behind_others("target"), DOH_PROXY: others.doh_proxy,
            CRATE: others.crate_relay}.items()},
        most_rounds=3),
    "cgi": Scenario(
        "A cold CGI request", ("cgi_ms", "empty_ms"),
        {role + suffix: partial(measure.cold_cgi, prepare=prepare, released=bool(suffix))
         for role, prepare in ROLES.items() for suffix in ("", RELEASED)}),
    "spawned": Scenario(
        f"Target started by the web server, {FEW.in_flight} in flight", ("server_us", "rate"),
        _loaded({"target, Apache mod_fcgid": served(subjects.target, "apache-fcgid"),
                 "target, lighttpd CGI": served(subjects.target, "lighttpd-cgi")}, FEW),
        most_rounds=3),
    "scale": Scenario(
        "By queries in flight", (*CPU, "rate", "p50_ms", *MEMORY),
        _sweep({TARGET: served(subjects.target), DOH_PROXY: others.doh_proxy,
                f"{TARGET}, slow resolver": served(partial(subjects.target, slow=True)),
                "proxy, nginx": served(subjects.proxy)}, 50, 5000)
        | _sweep({f"proxy, nginx, to {name}": served(partial(subjects.proxy, next_mode=mode))
                  for name, mode in OTHER_WEB_SERVERS.items()}, 500),
        most_rounds=3),
    "losses": Scenario(
        f"To a stock nginx, {BUSY.in_flight} in flight", ("answered",),
        {role: partial(measure.with_none_lost, start=served(partial(prepare, next_mode="stock")))
         for role, prepare in (("proxy", subjects.proxy), ("relay", subjects.relay))},
        most_rounds=1),
}
