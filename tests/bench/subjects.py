"""The servers under test. Ours run behind the web server configs that are shipped in deploy/."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from interop import peers
from support import odoh, ohttp, web_servers
from support.web import Client

from . import queries
from .rig import CORES, Rig

DIALECTS = ["draft-2020-09", "draft-01", "obfuscated"]

# The ohttp-relay crate has no TLS listener, and trusts no private CA toward a gateway.
PLUMBING = """
daemon off;
worker_processes {workers};
pid {folder}/pid;
error_log stderr;
events {{ worker_connections 4096; }}
http {{
    access_log off;
    client_body_temp_path {folder}/body;
    fastcgi_temp_path {folder}/fastcgi;
    proxy_temp_path {folder}/proxy;
    scgi_temp_path {folder}/scgi;
    uwsgi_temp_path {folder}/uwsgi;
    keepalive_requests 1000000;
    upstream next {{ server {upstream}; keepalive 256; keepalive_requests 1000000; }}
    server {{ {server} }}
}}
"""
TLS_FRONT = """listen 127.0.0.1:{port} ssl http2; ssl_protocols TLSv1.3;
    ssl_certificate {certificate.cert_file}; ssl_certificate_key {certificate.key_file};
    location / {{ proxy_pass http://next; proxy_http_version 1.1; proxy_set_header Connection ""; }}
"""
PLAIN_FRONT = """listen 127.0.0.1:{port};
    location / {{ fastcgi_pass next; fastcgi_keep_conn on; include /etc/nginx/fastcgi_params; }}
"""


class Absent(Exception):
    """A peer that is not installed."""


@dataclass
class Subject:
    """The lists hold process ids."""

    port: int
    path: str
    seal: Callable[..., queries.Queries]
    web_server: list[int]  # or all of a server that cannot be measured in parts
    handler: list[int] = field(default_factory=list)
    next_hop: list[int] = field(default_factory=list)

    @property
    def server(self) -> list[int]:
        return self.handler + self.web_server


# Called with the lab that is to own the processes, and the rig.
Start = Callable[..., Subject]


def _site(lab: Any, rig: Rig, mode: str, role: str, config: dict[str, Any], program: str) -> Any:
    # lighttpd is one process unless told otherwise; the other two start one for each core.
    return web_servers.start(lab, mode, role, config, programs=[program],
                             certificate=rig.certificate,
                             workers=1 if mode.startswith("lighttpd") else CORES)


def _subject(site: Any, path: str, seal: Callable[..., queries.Queries]) -> Subject:
    handlers = [handler.pid for handler in site.handlers.values()]
    return Subject(site.port, path, seal, [site.server.pid], handlers)


def _odoh_sealer(endpoint: Any) -> Callable[..., queries.Queries]:
    return functools.partial(queries.for_odoh, odoh.fetch_key(endpoint))


def our_odoh_sealer(lab: Any, rig: Rig) -> Callable[..., queries.Queries]:
    return _odoh_sealer(lab.cgi("odoh-keyconfig", rig.target_config()))


def target(lab: Any, rig: Rig, mode: str = "nginx", slow: bool = False,
           dialects: bool = False) -> Subject:
    config = {**rig.target_config(slow), "target": {"dialects": DIALECTS if dialects else []}}
    site = _site(lab, rig, mode, "target", config, "odoh-target")
    return _subject(site, "/dns-query", our_odoh_sealer(lab, rig))


def proxy(lab: Any, rig: Rig, mode: str = "nginx", next_mode: str = "nginx") -> Subject:
    behind = target(lab, rig, next_mode)
    host = f"localhost:{behind.port}"
    config = {"proxy": {"allow_targets": [host], "ca_file": rig.ca_file}}
    site = _site(lab, rig, mode, "proxy", config, "odoh-proxy")
    subject = _subject(site, odoh.proxy_path(host), behind.seal)
    subject.next_hop = behind.server
    return subject


def _ohttp_sealer(lab: Any, rig: Rig) -> Callable[..., queries.Queries]:
    key = ohttp.fetch_key(lab.cgi("odoh-keyconfig", rig.target_config()))
    return functools.partial(queries.for_ohttp, key)


def gateway(lab: Any, rig: Rig, mode: str = "nginx") -> Subject:
    site = _site(lab, rig, mode, "target", rig.target_config(), "ohttp-gateway")
    return _subject(site, ohttp.GATEWAY_PATH, _ohttp_sealer(lab, rig))


def relay(lab: Any, rig: Rig, mode: str = "nginx", next_mode: str = "nginx") -> Subject:
    behind = gateway(lab, rig, next_mode)
    gateways = {"/relay": f"https://localhost:{behind.port}{behind.path}"}
    config = {"relay": {"gateways": gateways, "ca_file": rig.ca_file}}
    subject = _subject(_site(lab, rig, mode, "proxy", config, "ohttp-relay"), "/relay", behind.seal)
    subject.next_hop = behind.server
    return subject


def _installed(name: str) -> Path:
    path: Path | None = peers.find(name)
    if not path:
        raise Absent(f"{name} is not among the built peers or on PATH")
    return path


def doh_proxy(lab: Any, rig: Rig, slow: bool = False) -> Subject:
    _installed("doh-proxy")
    process = peers.doh_proxy(lab, rig.slow_resolver if slow else rig.resolver, rig.certificate,
                              "--max-clients", "8192")
    client = Client(f"https://localhost:{process.port}", rig.ca_file)
    return Subject(process.port, "/dns-query", _odoh_sealer(client), [process.pid])


def go_target(lab: Any, rig: Rig) -> Subject:
    port = lab.free_port()
    process = lab.spawn([_installed("odoh-server-go")], {
        "PORT": port, "CERT": rig.certificate.cert_file, "KEY": rig.certificate.key_file,
        "SEED_SECRET_KEY": rig.peer_seed, "SSL_CERT_FILE": rig.ca_file})
    process.wait_for_port(port)
    client = Client(f"https://localhost:{port}", rig.ca_file)
    return Subject(port, "/dns-query", _odoh_sealer(client), [process.pid])


def go_proxy(lab: Any, rig: Rig) -> Subject:
    front, behind = go_target(lab, rig), target(lab, rig)
    return Subject(front.port, odoh.proxy_path(f"localhost:{behind.port}"), behind.seal,
                   front.web_server, next_hop=behind.server)


def _plumbing(lab: Any, rig: Rig, server: str, upstream: Path) -> tuple[int, int]:
    """Starts an nginx in front of a socket. Returns its port and its process id."""
    folder, port = lab.folder("plumbing"), lab.free_port()
    upstream.chmod(0o666)
    (folder / "nginx.conf").write_text(PLUMBING.format(
        workers=CORES, folder=folder, upstream=f"unix:{upstream}",
        server=server.format(port=port, certificate=rig.certificate)))
    process = lab.spawn(["nginx", "-e", "stderr", "-c", folder / "nginx.conf"])
    process.wait_for_port(port)
    return port, process.pid


def crate_relay(lab: Any, rig: Rig) -> Subject:
    program = _installed("ohttp-relay")
    gateway_socket, relay_socket = lab.path("gateway.sock"), lab.path("relay.sock")
    behind = lab.handler("ohttp-gateway", rig.target_config(), listen=f"unix:{gateway_socket}")
    gateway_port, gateway_front = _plumbing(lab, rig, PLAIN_FRONT, gateway_socket)
    process = lab.spawn([program], {"UNIX_SOCKET": relay_socket,
                                    "GATEWAY_ORIGIN": f"http://127.0.0.1:{gateway_port}"})
    process.wait_for(relay_socket.exists, "its socket")
    port, front = _plumbing(lab, rig, TLS_FRONT, relay_socket)
    return Subject(port, "/", _ohttp_sealer(lab, rig), [front], [process.pid],
                   [behind.pid, gateway_front])
