"""odohctl and our proxy, against the doh-proxy crate's target."""

import json

import pytest

from interop import peers
from support import messages, odoh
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


def test_check_reports_what_an_independent_client_sees(lab, host, start_proxy):
    done = lab.odohctl("check", "--target", f"https://{host}/dns-query", "--ca", lab.ca.file,
                       "--proxy", f"{start_proxy(host).origin}/proxy", "--json", check=False)
    lines = {line["check"]: line for line in json.loads(done.stdout)["checks"]}

    target = lab.client(f"https://{host}")
    key = odoh.fetch_key(target)
    query = messages.query("check.invalid")
    query.use_edns(0, pad=128)
    exchange = odoh.Exchange(key, query)
    reply = exchange.send(target)
    length = len(exchange.open(reply)[0])

    # This target pads to less than a block, and says max-age=0 where no-store is called for.
    assert length < 468 and f" {length} bytes" in lines["padding"]["detail"]
    assert "no-store" not in reply.headers["cache-control"]
    assert reply.headers["cache-control"] in lines["target caching"]["detail"]
    assert odoh.key_id(key)[:8].hex() in lines["key format"]["detail"]
    assert "max-age=86400" in target.get(odoh.KEYS_PATH).headers["cache-control"]
    assert "24 h" in lines["key lifetime"]["detail"]
    assert {"direct query", "proxied query", "direct stale key", "proxied stale key"} <= set(lines)
    assert {name: line["result"] for name, line in lines.items() if line["result"] != "pass"} == {
        "padding": "warn", "target caching": "warn", "mirrored key": "warn"}
    assert done.returncode == 0
