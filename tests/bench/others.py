"""Other people's servers."""

from pathlib import Path
from typing import Any

from interop import peers
from support import odoh
from support.web import Client

from . import plumbing, subjects
from .rig import Rig, installed
from .subjects import Subject, odoh_sealer, served


def doh_proxy(lab: Any, rig: Rig, slow: bool = False) -> Subject:
    installed("doh-proxy")
    process = peers.doh_proxy(lab, rig.slow_resolver if slow else rig.resolver, rig.certificate,
                              "--max-clients", "8192")
    client = Client(f"https://localhost:{process.port}", rig.ca_file)
    return Subject(process.port, "/dns-query", odoh_sealer(client), [process.pid])


def go_target(lab: Any, rig: Rig) -> Subject:
    port = lab.free_port()
    process = lab.spawn([installed("odoh-server-go")], {
        "PORT": port, "CERT": rig.certificate.cert_file, "KEY": rig.certificate.key_file,
        "SEED_SECRET_KEY": rig.peer_seed, "SSL_CERT_FILE": rig.ca_file})
    process.wait_for_port(port)
    client = Client(f"https://localhost:{port}", rig.ca_file)
    return Subject(port, "/dns-query", odoh_sealer(client), [process.pid])


def go_proxy(lab: Any, rig: Rig) -> Subject:
    front, behind = go_target(lab, rig), served(subjects.target)(lab, rig)
    return Subject(front.port, odoh.proxy_path(f"localhost:{behind.port}"), behind.seal,
                   front.web_server, next_hop=behind.server)


def _crate(lab: Any, rig: Rig, program: Path, scheme: str, behind: Subject) -> Subject:
    """The crate has no TLS listener, so it too needs nginx."""
    path = lab.path("relay.sock")
    process = lab.spawn([program], {"UNIX_SOCKET": path, "SSL_CERT_FILE": rig.ca_file,
                                    "GATEWAY_ORIGIN": f"{scheme}://127.0.0.1:{behind.port}"})
    process.wait_for(path.exists, "its socket")
    port, front = plumbing.start(lab, rig, plumbing.TLS_TO_HTTP, path)
    return Subject(port, "/", behind.seal, [front], [process.pid], behind.server)


def crate_relay(lab: Any, rig: Rig) -> Subject:
    """On the terms of our relay: TLS, to the same gateway behind the same nginx."""
    return _crate(lab, rig, installed("crate-relay"), "https", served(subjects.gateway)(lab, rig))


def plain_crate_relay(lab: Any, rig: Rig) -> Subject:
    """The crate's own program trusts no private authority, so here it goes without TLS."""
    program, role, path = installed("ohttp-relay"), subjects.gateway(lab, rig), lab.path("g.sock")
    handler = lab.handler(role.program, role.config, f"unix:{path}")
    port, front = plumbing.start(lab, rig, plumbing.PLAIN_TO_FASTCGI, path)
    return _crate(lab, rig, program, "http", Subject(port, "/", role.seal, [front], [handler.pid]))
