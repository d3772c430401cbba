"""odoh-stub and dnscrypt-proxy under dnsperf, in front of one proxy and one target."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import dns.exception
import dns.query

from support import messages, web_servers
from support.lab import Lab
from support.process import run

from . import queries, usage
from .measure import Figures
from .queries import Void
from .rig import CORES, Rig, Stage, installed

# Left alone, it would probe a public resolver, refuse more than 250 queries at once, and have no
# room in its cache for all of the names.
DNSCRYPT_CONFIG = """
listen_addresses = ['127.0.0.1:{port}']
max_clients = 2000
netprobe_timeout = 0
netprobe_address = '127.0.0.1:53'
bootstrap_resolvers = ['127.0.0.1:53']
cache = {cache}
cache_size = 4096
block_undelegated = false
odoh_servers = true
server_names = ['target']

[anonymized_dns]
routes = [{{ server_name = 'target', via = ['proxy'] }}]

[static.target]
stamp = '{target}'

[static.proxy]
stamp = '{proxy}'
"""
# With this capability it would force its socket's buffer down to nine datagrams.
UNPRIVILEGED = ["setpriv", "--bounding-set=-net_admin", "--inh-caps=-net_admin"]
SAMPLE_EVERY = 97


@dataclass
class Route:
    proxy: str
    target: str
    handler: Any  # the target's

    def queries(self) -> float:
        return float(self.handler.metrics()['odoh_requests_total{outcome="ok"}'])


# Called with a lab, the rig, the route, the port to listen on and whether to cache.
Client = Callable[[Any, Rig, Route, int, bool], Any]


def _route(lab: Any, rig: Rig) -> Route:
    """The two have different host names, or the stub would take them for one party."""
    def site(role: str, config: dict[str, Any], name: str, *programs: str) -> Any:
        return web_servers.start(lab, "nginx", role, config, name, programs,
                                 certificate=rig.certificate, workers=CORES)
    target = site("target", rig.target_config(), "127.0.0.1", "odoh-target", "odoh-keyconfig")
    config = {"proxy": {"allow_targets": [target.host], "ca_file": rig.ca_file}}
    proxy = site("proxy", config, "localhost", "odoh-proxy")
    return Route(f"{proxy.origin}/proxy", f"{target.origin}/dns-query",
                 target.handlers["odoh-target"])


def odoh_stub(lab: Any, rig: Rig, route: Route, port: int, cache: bool) -> Any:
    config = {"listen": [f"127.0.0.1:{port}"], "ca_file": rig.ca_file,
              "routes": [{"proxy": route.proxy, "target": route.target}],
              **({} if cache else {"cache_entries": 0})}
    return lab.spawn([rig.program("odoh-stub"), "--config", lab.write_config({"stub": config})])


def dnscrypt_proxy(lab: Any, rig: Rig, route: Route, port: int, cache: bool) -> Any:
    program, config = installed("dnscrypt-proxy"), lab.path("dnscrypt-proxy.toml")
    stamps = {role: re.findall(r"sdns://\S+", lab.odohctl("stamp", f"--{role}", url).stdout)[0]
              for role, url in (("proxy", route.proxy), ("target", route.target))}
    config.write_text(DNSCRYPT_CONFIG.format(port=port, cache=str(cache).lower(), **stamps))
    return lab.spawn([*UNPRIVILEGED, program, "-config", config], {"SSL_CERT_FILE": rig.ca_file})


def _resolves(port: int, number: int, seconds: float) -> bool:
    try:
        answer = dns.query.udp(messages.query(queries.name(number), "AAAA"), "127.0.0.1", seconds,
                               port)
    except (OSError, dns.exception.Timeout):
        return False
    return bool(messages.records(answer) == [queries.address(number)])


def _dnsperf(lab: Any, port: int, in_flight: int, *length: object) -> Figures:
    names = lab.path("names")
    names.write_text("".join(f"{queries.name(number)} AAAA\n" for number in range(queries.NAMES)))
    report = run(["dnsperf", "-s", "127.0.0.1", "-p", port, "-d", names, "-e", "-b", 2048,
                  "-q", in_flight, *length]).stdout

    def figure(label: str) -> float:
        found = re.search(rf"{label}:?\s+([\d.]+)", report)
        return float(found[1]) if found else 0
    return {"answered": figure("NOERROR"), "lost": figure("Queries sent") - figure("NOERROR"),
            "rate": figure("Queries per second")}


def under_dnsperf(stage: Stage, client: Client, cache: bool, in_flight: int) -> Figures:
    """Each round has a new process, so that no two share their pages. A query that got no answer,
    or an error, counts as lost."""
    route = stage.running(_route)
    with Lab() as lab:
        port = lab.free_port()
        process = client(lab, stage.rig, route, port, cache)
        process.wait_for(lambda: _resolves(port, 0, 0.1), "a first answer")
        _dnsperf(lab, port, 64, "-n", 1)  # opens the connections, and fills the cache
        asked, before = route.queries(), usage.cpu_seconds([process.pid])
        figures = _dnsperf(lab, port, in_flight, "-l", stage.rig.seconds)
        spent = usage.cpu_seconds([process.pid]) - before
        passed_on = route.queries() - asked
        if not (figures["answered"] and all(_resolves(port, number, 5)
                                            for number in range(0, queries.NAMES, SAMPLE_EVERY))):
            raise Void("it does not give the names' addresses")
        if cache == (passed_on > figures["answered"] / 2):
            raise Void(f"{passed_on:.0f} of {figures['answered']:.0f} queries reached the target")
        return {**figures, "client_us": spent * 1e6 / figures["answered"],
                "pss_mb": usage.megabytes([process.pid]),
                "rss_mb": usage.megabytes([process.pid], "Rss")}
