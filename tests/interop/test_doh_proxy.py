"""odohctl and our proxy, against the doh-proxy crate's target."""

import pytest

from interop import peers
from support import odoh
from support.unbound import ADDRESS, NAME


@pytest.fixture
def host(lab, peer, unbound):
    peer("doh-proxy")
    return f"localhost:{peers.doh_proxy(lab, unbound.address, lab.ca.issue()).port}"


def query(lab, host, name, *route):
    return lab.odohctl("query", name, "--target", f"https://{host}/dns-query", "--ca", lab.ca.file,
                       *route, check=False)


def test_odohctl_resolves_directly(lab, host):
    done = query(lab, host, NAME, "--direct")
    assert done.returncode == 0 and ADDRESS in done.stdout, done


@pytest.mark.parametrize("mode", ["nginx", "lighttpd", "apache"])
def test_odohctl_resolves_through_our_proxy(lab, host, start_proxy, mode):
    done = query(lab, host, NAME, "--proxy", f"{start_proxy(host, mode).origin}/proxy")
    assert done.returncode == 0 and ADDRESS in done.stdout, done


def test_odohctl_shows_that_a_name_does_not_exist(lab, host, start_proxy):
    proxy = f"{start_proxy(host).origin}/proxy"
    assert "NXDOMAIN" in query(lab, host, "absent.example.test", "--proxy", proxy).stdout


def test_proxy_relays_the_401_for_a_key_that_is_not_the_targets(host, start_proxy, start_target):
    exchange = odoh.Exchange(odoh.fetch_key(start_target()))
    reply = exchange.send(start_proxy(host), odoh.proxy_path(host))
    assert reply.status == 401 and "received-status=401" in reply.headers["proxy-status"]
