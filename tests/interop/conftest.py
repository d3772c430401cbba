"""Our half of each exchange: the shipped web server configs, in front of a real Unbound."""

import pytest

from interop import peers
from support import web_servers


@pytest.fixture(scope="session", autouse=True)
def no_way_out():
    if not peers.isolated():
        pytest.skip("these run only in a network of their own, which `make interop` sets up")


@pytest.fixture(scope="session")
def peer():
    return lambda name: (peers.find(name) or
                         pytest.skip(f"{name} is not among the built peers or on PATH"))


@pytest.fixture
def start_target(lab, unbound, key_file):
    def start(mode="nginx", name="localhost", **sections):
        config = {"keys": {"file": key_file}, "resolver": {"upstreams": [unbound.address]}}
        return web_servers.start(lab, mode, "target", {**config, **sections}, name)
    return start


@pytest.fixture
def start_proxy(lab):
    """A proxy for the target at `host`, and a relay for the gateway there."""
    def start(host, mode="nginx", name="localhost"):
        return web_servers.start(lab, mode, "proxy", {
            "proxy": {"allow_targets": [host], "ca_file": lab.ca.file},
            "relay": {"gateways": {"/relay": f"https://{host}/.well-known/ohttp-gateway"},
                      "ca_file": lab.ca.file},
        }, name)
    return start
