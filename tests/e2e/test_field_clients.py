"""Requests as the clients in use really send them. `make interop` runs some of those clients."""

import hashlib
import secrets

import dns.edns
import dns.rcode
import pytest

from support import bhttp, messages, odoh, ohttp, roles, web_servers
from support.clock import DAY, WEEK
from support.roles import Proxy, assert_resolved
from support.unbound import NAME

MEDIUM_NAME = "medium.example.test"


class Deployment:
    def __init__(self, lab):
        self.clock = lab.clock()
        self.clock.set_midday()
        resolver = lab.unbound([f'{MEDIUM_NAME}. TXT "{n:02}{"x" * 240}"' for n in range(15)])
        config = roles.target_config(lab.key_file(env=self.clock.env), resolver)
        self.target = web_servers.start(lab, "nginx", "target", config, env=self.clock.env)
        relay = {"gateways": {"/relay": self.target.origin + ohttp.GATEWAY_PATH},
                 "ca_file": lab.ca.file}
        self.proxy = web_servers.start(lab, "nginx", "proxy",
                                       {**Proxy.configure(lab, [self.target.host]), "relay": relay})
        self.path = odoh.proxy_path(self.target.host)

    def as_dnscrypt_proxy(self, key, name, kind="A"):
        padding = dns.edns.GenericOption(dns.edns.PADDING, b"X" * 37)
        exchange = odoh.Exchange(key, messages.query(name, kind, options=[padding]))
        path = f"{self.path}&body_hash={hashlib.sha512(exchange.body).hexdigest()[:64]}"
        return exchange, exchange.send(self.proxy, path)


@pytest.fixture(scope="module")
def deployment(module_lab):
    return Deployment(module_lab)


def test_dnscrypt_proxy_passes_its_start_up_probes_and_gets_no_odoh_padding(deployment):
    key = odoh.fetch_key(deployment.target)
    for name, kind, rcode in [(".", "NS", dns.rcode.NOERROR),
                              (f"{secrets.token_hex(8)}.test.dnscrypt", "A", dns.rcode.NXDOMAIN),
                              (NAME, "A", dns.rcode.NOERROR)]:
        exchange, reply = deployment.as_dnscrypt_proxy(key, name, kind)
        message, padding = exchange.open(reply)
        answer = messages.parse(message)
        assert (answer.rcode(), bool(answer.answer), padding) == (rcode, not rcode, b"")


def test_dnscrypt_proxy_gets_an_answer_that_fits_4096_bytes_within_them(deployment):
    exchange, reply = deployment.as_dnscrypt_proxy(odoh.fetch_key(deployment.target), MEDIUM_NAME,
                                                   "TXT")
    message, _ = exchange.open(reply)
    assert len(message) == 4096 and len(messages.records(messages.parse(message))) == 15


def test_dnscrypt_proxy_sees_the_401_that_makes_it_fetch_a_new_key(deployment):
    key = odoh.fetch_key(deployment.target)
    deployment.clock.advance(3 * DAY)
    _, reply = deployment.as_dnscrypt_proxy(key, NAME)
    assert (reply.status, reply.proxy_status("received-status")) == (401, "401") and reply.body
    exchange, reply = deployment.as_dnscrypt_proxy(odoh.fetch_key(deployment.target), NAME)
    assert_resolved(exchange.answer(reply))


def test_dnscrypt_proxy_gets_servfail_from_the_default_timeouts_before_it_gives_up(lab, key_file):
    """It waits five seconds. The handler's own count leaves out the time that the test takes."""
    async def silent(query):
        pass
    target = roles.Target(lab, key_file, lab.resolver(silent))
    assert target.resolve().rcode() == dns.rcode.SERVFAIL
    assert 2.4 < target.handler.metrics()["odoh_request_duration_seconds_sum"] < 5


def test_routedns_can_keep_a_key_for_24_hours_whenever_it_fetched_it(deployment):
    clock = deployment.clock
    clock.set((clock.now() // DAY + 2) * DAY - 120)
    key = odoh.fetch_key(deployment.target)
    clock.advance(DAY + 3600)
    assert_resolved(odoh.resolve(deployment.proxy, key, path=deployment.path))


@pytest.mark.parametrize("http2", [False, True])
def test_content_type_is_exact_and_content_length_is_there(deployment, http2):
    """Most clients compare the first byte for byte, and doh-auth-proxy needs the second."""
    exchange = odoh.Exchange(odoh.fetch_key(deployment.target))
    for site, path in ((deployment.proxy, deployment.path), (deployment.target, "/dns-query")):
        reply = exchange.send(site.client(http2=http2), path)
        assert reply.headers["content-type"] == odoh.MEDIA_TYPE
        assert int(reply.headers["content-length"]) == len(reply.body)


def test_firefox_resolves_with_the_key_that_it_fetched_weeks_ago(deployment):
    key = ohttp.parse_config(deployment.target.get("/ohttp-configs").body)
    query = messages.query(options=[dns.edns.GenericOption(dns.edns.ECS, b"\0\1\0\0"),
                                    dns.edns.GenericOption(dns.edns.PADDING, bytes(60))])
    query.id = 0
    fields = [("Accept", messages.MEDIA_TYPE), ("Accept-Language", ""), ("Accept-Encoding", ""),
              ("Content-Type", messages.MEDIA_TYPE), ("Cache-Control", "no-store")]
    request = bhttp.request("GET", "dns.example", messages.get_path(query), fields)
    for _ in range(2):
        exchange = ohttp.Exchange(key, request)
        assert_resolved(exchange.answer(exchange.send(deployment.proxy, "/relay")))
        deployment.clock.advance(3 * WEEK)
