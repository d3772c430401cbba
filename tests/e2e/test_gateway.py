"""The gateway: decapsulation, and DNS inside it."""

import json

import pytest

from support import bhttp, messages, ohttp, roles
from support.roles import assert_resolved
from support.unbound import BIG_NAME, BIG_TEXTS, NAME
from support.wire import u16, varint

QUERY = messages.to_wire(NAME)
DNS_TYPE = {"content-type": messages.MEDIA_TYPE}


@pytest.fixture(scope="module")
def gateway(module_lab, key_file, unbound):
    return roles.Gateway(module_lab, key_file, unbound)


def post(gateway, body, media_type=ohttp.REQUEST_TYPE):
    reply = gateway.handler.post("/", media_type, body)
    assert reply.headers["cache-control"] == "no-store"
    return reply


def fetch(gateway, request):
    return ohttp.fetch(gateway.handler, gateway.key, request)


def is_key_problem(reply):
    return (reply.headers["content-type"] == "application/problem+json"
            and json.loads(reply.body)["type"] == ohttp.PROBLEM_TYPES + "ohttp-key")


def test_an_inner_get_is_answered_as_doh(gateway):
    inner = gateway.fetch("GET", "any.test", messages.get_path(NAME))
    assert (inner.status, inner.headers["content-type"]) == (200, messages.MEDIA_TYPE)
    assert_resolved(messages.parse(inner.body))


def test_a_50_kb_answer_comes_whole(gateway):
    assert len(messages.records(gateway.resolve(messages.query(BIG_NAME, "TXT")))) == len(BIG_TEXTS)


def test_every_offered_suite_works(gateway):
    for suite in gateway.key.suites:
        exchange = ohttp.Exchange(gateway.key, suite=suite)
        assert_resolved(exchange.answer(exchange.send(gateway.handler)))


@pytest.mark.parametrize("method", ["PUT", "DELETE"])
def test_another_method_gets_405(gateway, method):
    assert gateway.handler.request(method, "/").status == 405


@pytest.mark.parametrize("media_type", [None, ohttp.RESPONSE_TYPE, "message/bhttp"])
def test_another_media_type_gets_415(gateway, media_type):
    assert post(gateway, gateway.exchange().body, media_type).status == 415


def test_the_media_type_matches_loosely(gateway):
    exchange = gateway.exchange()
    assert_resolved(exchange.answer(post(gateway, exchange.body, "Message/OHTTP-Req; a=b")))


def test_every_truncation_gets_a_plain_4xx(gateway):
    body = gateway.exchange().body
    for size in range(len(body)):
        reply = post(gateway, body[:size])
        assert 400 <= reply.status < 500 and reply.headers["content-type"] != ohttp.RESPONSE_TYPE


def test_every_changed_byte_gets_400(gateway):
    body = gateway.exchange().body
    assert {post(gateway, body[:at] + bytes([body[at] ^ 0x40]) + body[at + 1:]).status
            for at in range(len(body))} == {400}


def test_an_unknown_key_gets_the_key_problem_type(gateway):
    unknown = gateway.key._replace(key_id=gateway.key.key_id ^ 0x80)
    reply = post(gateway, ohttp.Exchange(unknown).body)
    assert reply.status == 400 and is_key_problem(reply)


def test_a_suite_that_is_not_offered_gets_the_key_problem_type(gateway):
    body = gateway.exchange().body
    reply = post(gateway, body[:5] + u16(0x7777) + body[7:])
    assert reply.status == 400 and is_key_problem(reply)


def test_a_replayed_request_gets_a_fresh_response_nonce(gateway):
    exchange = gateway.exchange()
    assert len({exchange.send(gateway.handler).body[:16] for _ in range(50)}) == 50


WHOLE_GET = bhttp.request("GET", "any.test", messages.get_path(NAME))
FORMS = {
    "no-trailers": ohttp.dns_request()[:-1],
    "no-content": WHOLE_GET[:-2],
    "no-fields": WHOLE_GET[:-3],
    "indeterminate": ohttp.dns_request(chunk_size=5),
    "indeterminate-no-trailers": ohttp.dns_request(chunk_size=5)[:-1],
    "padded": ohttp.dns_request() + bytes(1000),
    "indeterminate-padded": ohttp.dns_request(chunk_size=1) + bytes(7),
    "with-trailers": ohttp.dns_request(trailers={"a": "b"}),
    "long-integers": b"\xc0" + bytes(7) + ohttp.dns_request()[1:],
    "no-authority": bhttp.request("POST", "", "/dns-query", {"host": "a.test", **DNS_TYPE}, QUERY),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_binary_http_is_taken(gateway, form):
    assert_resolved(messages.parse(fetch(gateway, FORMS[form]).body))


INNER_ERRORS = {
    "empty": (b"", 400),
    "a-response": (varint(1) + varint(200), 400),
    "unknown-framing": (varint(4) + WHOLE_GET[1:], 400),
    "padding-not-zero": (WHOLE_GET + b"\0\1", 400),
    "huge-length": (varint(0) + varint((1 << 62) - 1) + b"GET", 400),
    "no-dns-parameter": (bhttp.request("GET", "a.test", "/dns-query"), 400),
    "not-dns": (ohttp.dns_request(b"short"), 400),
    "other-media-type": (bhttp.request("POST", "a.test", "/dns-query", {}, QUERY), 415),
    "other-method": (bhttp.request("PUT", "a.test", "/dns-query", DNS_TYPE, QUERY), (403, 405)),
    "other-path": (bhttp.request("GET", "a.test", "/"), 403),
    "longer-path": (bhttp.request("POST", "a.test", "/dns-query2", DNS_TYPE, QUERY), 403),
}


@pytest.mark.parametrize("case", INNER_ERRORS)
def test_an_error_after_decapsulation_is_encapsulated(gateway, case):
    request, status = INNER_ERRORS[case]
    assert fetch(gateway, request).status in (status if isinstance(status, tuple) else [status])


def test_no_truncation_of_the_inner_request_is_answered(gateway):
    request = ohttp.dns_request()
    assert {fetch(gateway, request[:size]).status for size in range(len(request) - 1)} <= {400, 415}


def test_with_no_origins_nothing_is_forwarded(lab, gateway):
    peer = lab.upstream(roles.Relay.echo, tls=False)
    for scheme in ("http", "https"):
        assert gateway.fetch("GET", peer.authority, "/", scheme=scheme).status == 403
    assert not peer.accepted


def test_dns_can_be_switched_off(lab, key_file):
    resolver = lab.resolver()
    gateway = roles.Gateway(lab, key_file, resolver, gateway={"dns": False})
    assert fetch(gateway, ohttp.dns_request()).status == 403 and not resolver.queries
