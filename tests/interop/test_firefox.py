"""Firefox, with the preferences from docs/firefox.md, resolving through our relay and gateway."""

import json

import pytest

from interop import peers
from support import upstream
from support.process import run, wait_until

# Only the gateway's resolver knows these names. The page asks for an image from the second.
PAGE_HOST, IMAGE_HOST = "page.example.org", "image.example.org"
# Only the system's resolver knows these.
RELAY_HOST, GATEWAY_HOST = "relay.example.net", "gateway.example.com"

FOR_THE_TEST = {
    "network.trr.allow-rfc1918": True,
    # With only loopback it would call itself offline, and its own HTTPS lookup crashes it.
    "network.manage-offline-status": False,
    "network.dns.native_https_query": False,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "datareporting.policy.dataSubmissionEnabled": False,
    "dom.security.https_first": False,
}


def preferences(gateway, relay):
    return {
        "network.trr.mode": 3,
        "network.trr.use_ohttp": True,
        "network.trr.uri": f"{gateway.origin}/dns-query",
        "network.trr.ohttp.uri": f"{gateway.origin}/dns-query",
        "network.trr.ohttp.config_uri": f"{gateway.origin}/ohttp-configs",
        "network.trr.ohttp.relay_uri": f"{relay.origin}/relay",
    }


def make_profile(lab, settings):
    profile = lab.folder("profile")
    (profile / "user.js").write_text("".join(f'user_pref("{name}", {json.dumps(value)});\n'
                                             for name, value in settings.items()))
    run(["certutil", "-d", f"sql:{profile}", "-N", "--empty-password"])
    run(["certutil", "-d", f"sql:{profile}", "-A", "-n", "test", "-t", "C,,", "-i", lab.ca.file])
    return profile


def answered(handler):
    return handler.metrics()['odoh_requests_total{outcome="ok"}']


@pytest.mark.parametrize("mode", ["nginx", "lighttpd", "apache"])
def test_it_loads_a_page_by_a_name_from_the_gateway(lab, peer, start_target, start_proxy, mode):
    resolver = lab.unbound([f"{host}. A 127.0.0.1" for host in (PAGE_HOST, IMAGE_HOST)])
    system = peers.system_resolver(
        lab, [f"{host}. A 127.0.0.1" for host in (RELAY_HOST, GATEWAY_HOST)], "log-queries: yes")
    gateway = start_target(mode, GATEWAY_HOST, resolver={"upstreams": [resolver.address]})
    relay = start_proxy(gateway.host, mode, RELAY_HOST)
    images = lab.upstream(upstream.replying(204), tls=False)
    page = f'<img src="http://{IMAGE_HOST}:{images.port}/seen">'.encode()
    pages = lab.upstream(upstream.replying(200, {"content-type": "text/html"}, page), tls=False)

    profile = make_profile(lab, {**FOR_THE_TEST, **preferences(gateway, relay)})
    lab.spawn([peer("firefox-esr"), "--headless", "--no-remote", "--profile", profile,
               f"http://{PAGE_HOST}:{pages.port}/"], {"HOME": profile})

    wait_until(lambda: images.requests, "Firefox to load the page and its image", 90)
    assert pages.requests[0].headers["host"] == f"{PAGE_HOST}:{pages.port}"
    assert images.requests[0].headers["host"] == f"{IMAGE_HOST}:{images.port}"
    assert answered(relay.handlers["ohttp-relay"]) >= 2
    assert answered(gateway.handlers["ohttp-gateway"]) >= 2
    asked = system.log()
    assert RELAY_HOST in asked and PAGE_HOST not in asked and IMAGE_HOST not in asked
