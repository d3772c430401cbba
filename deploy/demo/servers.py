"""Starts the resolver, the target's side, the proxy's side and the stub."""

import ipaddress
import json
import re
import shutil
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from .stage import Stage, unused_port, wait_until

SOURCES = Path(__file__).resolve().parent
GATEWAY_PATH = "/.well-known/ohttp-gateway"
STUB_PORT = 5330


@dataclass(frozen=True)
class Role:
    name: str
    port: int
    programs: tuple[str, ...]


TARGET = Role("target", 8444, ("odoh-target", "odoh-keyconfig", "ohttp-gateway"))
PROXY = Role("proxy", 8443, ("odoh-proxy", "ohttp-relay"))


def forwarder(text: str) -> str:
    """Turns IP, IP:PORT or [IP]:PORT into Unbound's IP@PORT."""
    try:
        return str(ipaddress.ip_address(text))
    except ValueError:
        parts = urlsplit(f"//{text}")
        return f"{ipaddress.ip_address(parts.hostname or '')}@{parts.port or 53}"


def system_forwarders() -> list[str]:
    """Many networks let only their own resolver out. With none, Unbound recurses by itself."""
    try:
        settings = Path("/etc/resolv.conf").read_text(errors="replace")
    except OSError:
        return []
    return re.findall(r"^nameserver\s+([0-9a-fA-F.:]+)\s*$", settings, re.MULTILINE)


def make_certificates(stage: Stage) -> None:
    request = ["openssl", "req", "-config", "/dev/null", "-x509", "-days", "90", "-noenc",
               "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256"]
    names = "DNS:proxy.localhost,DNS:target.localhost,DNS:localhost,IP:127.0.0.1"
    stage.run([*request, "-subj", "/CN=odoh demo CA", "-keyout", "ca.key", "-out", "ca.pem",
               "-addext", "basicConstraints=critical,CA:TRUE", "-addext", "keyUsage=keyCertSign"])
    stage.run([*request, "-subj", "/CN=odoh demo", "-keyout", "server.key", "-out", "server.pem",
               "-CA", "ca.pem", "-CAkey", "ca.key", "-addext", f"subjectAltName={names}"])
    # Someone may tell a browser to trust this authority, so it must never sign anything else.
    (stage.folder / "ca.key").unlink()


def start_resolver(stage: Stage, forwarders: list[str]) -> int:
    def start(port: int) -> None:
        lines = [(SOURCES / "unbound.conf").read_text(), f"    interface: 127.0.0.1@{port}"]
        if forwarders:
            lines += ["forward-zone:", '    name: "."']
            lines += [f"    forward-addr: {address}" for address in forwarders]
        (stage.folder / "unbound.conf").write_text("\n".join(lines) + "\n")
        stage.start("unbound", ["unbound", "-d", "-c", "unbound.conf"], "start of service")

    return stage.on_free_port(unused_port(), start)


def start_role(stage: Stage, programs: Path, role: Role, config: object) -> str:
    """Returns the host and port that it serves."""
    config_file = stage.folder / f"{role.name}.json"
    config_file.write_text(json.dumps(config, indent=2))
    for name in role.programs:
        stage.start(name, [programs / name, "--config", config_file, "--listen",
                           f"unix:{stage.folder / name}.sock"], "listening on")

    def start(port: int) -> None:
        settings = {"DEMO_FOLDER": str(stage.folder), "DEMO_ROLE": role.name,
                    "DEMO_PORT": str(port)}
        stage.start(f"lighttpd-{role.name}", ["lighttpd", "-D", "-f", "lighttpd.conf"],
                    "server started", settings)

    return f"{role.name}.localhost:{stage.on_free_port(role.port, start)}"


def start_stub(stage: Stage, programs: Path, proxy: str, target: str) -> int:
    """Returns its port, once it has a path for each protocol."""
    routes = [{"proxy": f"https://{proxy}/proxy", "target": f"https://{target}/dns-query"},
              {"relay": f"https://{proxy}/relay", "gateway": f"https://{target}{GATEWAY_PATH}"}]

    def start(port: int) -> None:
        config = {"stub": {"listen": [f"127.0.0.1:{port}"], "routes": routes, "ca_file": "ca.pem"}}
        (stage.folder / "stub.json").write_text(json.dumps(config, indent=2))
        stage.start("odoh-stub", [programs / "odoh-stub", "--config", "stub.json"], "(ODoH) is up")
        wait_until(lambda: "(OHTTP) is up" in stage.read("odoh-stub.log"), "the stub's keys")

    return stage.on_free_port(STUB_PORT, start)


def start_all(stage: Stage, programs: Path, forwarders: list[str]) -> tuple[str, str]:
    """Returns the proxy's host and the target's."""
    make_certificates(stage)
    stage.run([programs / "odohctl", "key", "new", "keys.json"])
    shutil.copy(SOURCES / "lighttpd.conf", stage.folder)
    (stage.folder / "odoh").symlink_to(SOURCES.parent / "lighttpd")

    resolver = f"127.0.0.1:{start_resolver(stage, forwarders)}"
    target = start_role(stage, programs, TARGET, {
        "keys": {"file": "keys.json"},
        "resolver": {"upstreams": [resolver]},
    })
    gateways = {"/relay": f"https://{target}{GATEWAY_PATH}"}
    proxy = start_role(stage, programs, PROXY, {
        "proxy": {"allow_targets": [target], "ca_file": "ca.pem", "key_mirror": True},
        "relay": {"gateways": gateways, "ca_file": "ca.pem", "key_mirror": True},
    })
    return proxy, target
