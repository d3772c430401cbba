"""Other people's programs, as both `make interop` and `make bench` find and start them."""

import json
import os
import shutil
from pathlib import Path

from support import unbound
from support.process import run
from support.programs import ROOT

FOLDER = os.environ.get("TEST_PEERS", str(ROOT / "build/peers/bin"))
DNS_PORT = 53


def isolated():
    """Whether loopback is all that can be reached, as it is under the script `isolated`."""
    addresses = json.loads(run(["ip", "-json", "address", "show", "up"]).stdout)
    return [link["ifname"] for link in addresses if link] == ["lo"]


def find(name):
    """Among the built peers, or else on PATH. None if it is in neither."""
    found = shutil.which(name, path=FOLDER) or shutil.which(name)
    return Path(found) if found else None


def system_resolver(lab, records, settings):
    """An Unbound at the address that the script `isolated` puts in resolv.conf."""
    folder = lab.folder("unbound")
    lines = [settings, *(f"local-data: '{record}'" for record in records), ""]
    config = folder / "unbound.conf"
    config.write_text(unbound.CONFIG.format(port=DNS_PORT, folder=folder) + "\n".join(lines))
    process = lab.spawn(["unbound", "-d", "-c", config])
    process.wait_for_log("start of service")
    return process


def doh_proxy(lab, resolver_address, certificate, *options):
    """An ODoH target with its own TLS, at `port` of the process."""
    port = lab.free_port()
    process = lab.spawn([
        find("doh-proxy"), "--listen-address", f"127.0.0.1:{port}",
        "--server-address", resolver_address, "--local-bind-address", "127.0.0.1:0",
        "--tls-cert-path", certificate.cert_file, "--tls-cert-key-path", certificate.key_file,
        *options])
    process.wait_for_port(port)
    process.port = port
    return process
