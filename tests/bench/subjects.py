"""Our handlers, behind the web server configs that are shipped in deploy/."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from support import hpke, odoh, ohttp, web_servers
from support.process import run

from . import plumbing, queries
from .rig import CORES, Absent, Rig

DIALECTS = ["draft-2020-09", "draft-01", "obfuscated"]
HYBRID_QUERIES = 300  # they are slow to seal

Sealer = Callable[..., queries.Queries]


@dataclass
class Subject:
    """A running server. The lists hold process ids."""

    port: int
    path: str
    seal: Sealer
    web_server: list[int]  # or all of a server that cannot be measured in parts
    handler: list[int] = field(default_factory=list)
    next_hop: list[int] = field(default_factory=list)
    metrics: Callable[[], dict[str, float]] = dict

    @property
    def server(self) -> list[int]:
        return self.handler + self.web_server


@dataclass
class Role:
    """All that a handler needs, however it is run. Its next hop is running already."""

    program: str
    site: str
    config: dict[str, Any]
    path: str
    seal: Sealer
    next_hop: list[int] = field(default_factory=list)


# Both are called with the lab that is to own the processes, and the rig.
Start = Callable[[Any, Rig], Subject]
Prepare = Callable[[Any, Rig], Role]


def _serve(lab: Any, rig: Rig, prepare: Prepare, mode: str, released: bool) -> Subject:
    rig.program("odoh-target", released)  # before a next hop is started for nothing
    role = prepare(lab, rig)
    subject = Subject(0, role.path, role.seal, [], next_hop=role.next_hop)
    sockets = {}
    if mode in web_servers.SOCKET_MODES or mode == "stock":
        sockets[role.program] = path = lab.path("handler.sock")
        handler = lab.handler(rig.program(role.program, released), role.config, f"unix:{path}")
        subject.handler, subject.metrics = [handler.pid], handler.metrics
    if mode == "stock":
        subject.port, pid = plumbing.start(lab, rig, plumbing.STOCK, path)
    else:
        # lighttpd is one process unless told otherwise; the other two start one for each core.
        site = web_servers.start(lab, mode, role.site, role.config, programs=[role.program],
                                 sockets=sockets, certificate=rig.certificate,
                                 workers=1 if mode.startswith("lighttpd") else CORES)
        subject.port, pid = site.port, site.server.pid
    subject.web_server = [pid]
    return subject


def served(prepare: Prepare, mode: str = "nginx", released: bool = False) -> Start:
    """The mode "stock" is nginx with its default limits, in place of the shipped config."""
    return functools.partial(_serve, prepare=prepare, mode=mode, released=released)


def odoh_sealer(endpoint: Any) -> Sealer:
    return functools.partial(queries.for_odoh, odoh.fetch_key(endpoint))


def target(lab: Any, rig: Rig, slow: bool = False, dialects: bool = False) -> Role:
    config = {**rig.target_config(slow), "target": {"dialects": DIALECTS if dialects else []}}
    seal = odoh_sealer(lab.cgi("odoh-keyconfig", rig.target_config()))
    return Role("odoh-target", "target", config, "/dns-query", seal)


def hybrid_target(lab: Any, rig: Rig) -> Role:
    config = rig.target_config()
    config["keys"]["post_quantum"] = True
    check = run([rig.program("odoh-target"), "--check", "--config", lab.write_config(config)],
                check=False)
    if check.returncode:
        raise Absent(check.stderr.strip())
    listed = odoh.parse_configs(lab.cgi("odoh-keyconfig", config).get(odoh.KEYS_PATH).body)
    (key,) = (key for key in listed if key.kem_id == hpke.X_WING)
    return Role("odoh-target", "target", config, "/dns-query",
                functools.partial(queries.for_odoh, key, HYBRID_QUERIES))


def gateway(lab: Any, rig: Rig) -> Role:
    key = ohttp.fetch_key(lab.cgi("odoh-keyconfig", rig.target_config()))
    return Role("ohttp-gateway", "target", rig.target_config(), ohttp.GATEWAY_PATH,
                functools.partial(queries.for_ohttp, key))


def proxy(lab: Any, rig: Rig, next_mode: str = "nginx") -> Role:
    behind = served(target, next_mode)(lab, rig)
    host = f"localhost:{behind.port}"
    config = {"proxy": {"allow_targets": [host], "ca_file": rig.ca_file}}
    return Role("odoh-proxy", "proxy", config, odoh.proxy_path(host), behind.seal, behind.server)


def relay(lab: Any, rig: Rig, next_mode: str = "nginx") -> Role:
    behind = served(gateway, next_mode)(lab, rig)
    gateways = {"/relay": f"https://localhost:{behind.port}{behind.path}"}
    config = {"relay": {"gateways": gateways, "ca_file": rig.ca_file}}
    return Role("ohttp-relay", "proxy", config, "/relay", behind.seal, behind.server)
