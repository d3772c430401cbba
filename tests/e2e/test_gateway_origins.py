"""The gateway's requests to the origins that it is given."""

import email.utils
import gzip
import json
import os
import time

import pytest

from support import bhttp, fronted, messages, ohttp, roles, upstream
from support.roles import NEVER_MS, assert_resolved
from support.unbound import NAME
from support.upstream import PROTOCOLS

each_protocol = pytest.mark.parametrize("protocol", PROTOCOLS)
HOP_BY_HOP = {"connection": "x-private, keep-alive", "x-private": "1", "keep-alive": "timeout=5",
              "proxy-connection": "close", "upgrade": "h2c"}


async def echo(request):
    await request.reply(200, {"content-type": "application/octet-stream"}, request.body)


@pytest.fixture
def start(lab, key_file, unbound):
    def gateway_for(origin, base="/v1", **settings):
        settings = {"origins": {"api.test": origin.url + base}, "ca_file": lab.ca.file,
                    "timeout_ms": NEVER_MS, **settings}
        return roles.Gateway(lab, key_file, unbound, env=lab.hosts.env, gateway=settings)
    return gateway_for


@pytest.fixture
def origin(lab):
    return lab.upstream(echo, protocol="http/1.1")


@pytest.fixture
def gateway(start, origin):
    return start(origin)


@pytest.mark.parametrize("options", [{"protocol": "h2"}, {"protocol": "http/1.1"}, {"tls": False}],
                         ids=["h2", "http/1.1", "cleartext"])
def test_each_method_arrives_as_it_was_sent_over_one_connection(lab, start, options):
    origin = lab.upstream(echo, **options)
    gateway, content = start(origin), os.urandom(500_000)
    for method, body in [("GET", b""), ("POST", content), ("HEAD", b""), ("POST", b""),
                         ("PUT", b"a"), ("PATCH", b"b"), ("DELETE", b""), ("OPTIONS", b"")]:
        inner = gateway.fetch(method, "api.test", "/a%2Fb?c=/../d", {"X-Mine": "1"}, body)
        seen = origin.requests[-1]
        assert (inner.status, inner.body) == (200, body)
        assert (seen.method, seen.path, seen.body) == (method, "/v1/a%2Fb?c=/../d", body)
        assert int(seen.headers.pop("content-length", 0)) == len(body)
        assert seen.headers == {"host": origin.authority, "x-mine": "1"}
    assert origin.accepted == 1 or not fronted.REMEMBERS


@pytest.mark.parametrize("base, path", [("", "/a"), ("/", "/a"), ("/v1/", "/v1/a")])
def test_the_path_is_joined_to_the_base_url(start, origin, base, path):
    start(origin, base).fetch("GET", "api.test", "/a")
    assert origin.requests[0].path == path


@pytest.mark.parametrize("authority, fields, status", [
    ("API.Test", {}, 200), ("api.test:443", {}, 200), ("api.test.", {}, 200),
    ("", {"host": "api.test"}, 200), ("api.test", {"Host": "API.test"}, 200),
    ("api.test:8443", {}, 403), ("other.test", {}, 403), ("a.api.test", {}, 403),
    ("api.test", {"host": "other.test"}, 400), ("other.test", {"host": "api.test"}, 400),
    ("", [("host", "api.test"), ("host", "other.test")], 400),
])
def test_the_authority_chooses_the_origin(gateway, origin, authority, fields, status):
    assert gateway.fetch("GET", authority, "/", fields).status == status
    assert len(origin.requests) == (status == 200)


def test_an_origin_comes_before_dns(gateway, origin):
    assert gateway.fetch("GET", "api.test", messages.get_path(NAME)).status == 200
    assert origin.requests[0].path.startswith("/v1/dns-query?dns=")
    assert_resolved(gateway.resolve())


def test_hop_by_hop_and_forwarding_fields_are_dropped_and_outer_ones_never_pass(gateway, origin):
    fields = [*HOP_BY_HOP.items(), ("te", "trailers"), ("proxy-authorization", "Basic a"),
              ("Forwarded", "for=a"), ("X-Forwarded-For", "a"), ("x-forwarded-anything", "a"),
              ("content-length", "4"), ("accept", "a/b"), ("x-twice", "1"), ("x-twice", "2"),
              ("x-empty", ""), ("authorization", "Bearer b")]
    exchange = ohttp.Exchange(gateway.key, bhttp.request("POST", "api.test", "/", fields, b"body"))
    reply = exchange.send(gateway.handler, headers={"cookie": "outer", "user-agent": "outer"})
    assert exchange.open(reply).body == b"body"
    assert origin.requests[0].headers == {
        "host": origin.authority, "content-length": "4", "accept": "a/b", "x-twice": "1, 2",
        "x-empty": "", "authorization": "Bearer b"}


def test_an_inner_transfer_encoding_cannot_smuggle_a_request(gateway, origin):
    content = b"0\r\n\r\nGET /smuggled HTTP/1.1\r\nHost: a\r\n\r\n"
    inner = gateway.fetch("POST", "api.test", "/", {"transfer-encoding": "chunked"}, content)
    assert (inner.status, [request.body for request in origin.requests]) in ((400, []),
                                                                             (200, [content]))
    assert not any("transfer-encoding" in request.headers for request in origin.requests)


def bad(method="POST", authority="api.test", path="/", fields=(), **options):
    return bhttp.request(method, authority, path, fields, b"body", **options)


REFUSED = {
    "wrong-length": bad(fields={"content-length": "3"}),
    "two-lengths": bad(fields=[("content-length", "4"), ("content-length", "5")]),
    "length-not-a-number": bad(fields={"content-length": "4x"}),
    "expect": bad(fields={"Expect": "100-Continue"}),
    "connect": bad(method="CONNECT"),
    "no-method": bad(method=""),
    "space-in-method": bad(method="GET /x"),
    "crlf-in-method": bad(method="GET\r\nA: b"),
    "crlf-in-scheme": bad(scheme="https\r\n"),
    "crlf-in-authority": bad(authority="api.test\r\nA: b"),
    "user-in-authority": bad(authority="user@api.test"),
    "crlf-in-path": bad(path="/ HTTP/1.1\r\nA: b\r\n"),
    "space-in-path": bad(path="/a b"),
    "nul-in-path": bad(path="/a\0"),
    "crlf-in-value": bad(fields={"a": "b\r\nC: d"}),
    "lf-in-value": bad(fields={"a": "b\nC: d"}),
    "nul-in-value": bad(fields={"a": "b\0"}),
    "crlf-in-name": bad(fields={"a\r\nb": "c"}),
    "colon-in-name": bad(fields={"a:b": "c"}),
    "pseudo-field": bad(fields={":path": "/x"}),
    "crlf-in-trailer": bad(trailers={"a": "b\r\n"}),
    **{f"path {path}": bad(path=path) for path in (
        "/../x", "/a/../../x", "/..", "/%2e%2e/x", "/.%2E/x", "/..%2fx", "/..\\x", "/..%5cx",
        "/..;/x", "/%252e%252e/x", "x", "2/x", "@other.test/", "*", "https://other.test/", "/#a")},
}


def test_what_could_mislead_an_origin_is_refused(gateway, origin):
    for case, request in REFUSED.items():
        status = ohttp.fetch(gateway.handler, gateway.key, request).status
        assert status in ((400, 417) if case == "expect" else (400, 403, 405)), case
    assert not origin.accepted


def test_the_response_keeps_its_status_fields_and_encoding_and_the_outer_one_shows_none(gateway,
                                                                                        origin):
    packed = gzip.compress(b"content")
    kept = {"content-type": "a/b", "content-encoding": "gzip", "set-cookie": "a=b",
            "location": f"{origin.url}/moved", "cache-control": "max-age=9"}
    origin.script = upstream.replying(302, {**kept, **HOP_BY_HOP}, packed)
    exchange = ohttp.Exchange(gateway.key, bhttp.request("GET", "api.test", "/"))
    outer = exchange.send(gateway.handler)
    inner = exchange.open(outer)
    inner.headers.pop("content-length", None)
    assert (inner.status, inner.headers, inner.body) == (302, kept, packed)
    assert set(outer.headers) == {"content-type", "content-length", "cache-control"}
    assert outer.headers["cache-control"] == "no-store" and len(origin.requests) == 1


@each_protocol
def test_a_streamed_response_comes_whole_without_the_interim_ones_fields(lab, start, protocol):
    async def script(request):
        request.begin(103, {"link": "</a>"})
        request.begin(201, {"x-final": "1"})
        for _ in range(100):
            await request.write(b"x" * 1000)
        request.end()
    inner = start(lab.upstream(script, protocol=protocol)).fetch("GET", "api.test", "/")
    assert (inner.status, inner.headers["x-final"], inner.body) == (201, "1", b"x" * 100_000)
    assert not {"link", "transfer-encoding"} & set(inner.headers)


@pytest.mark.parametrize("method, status", [("HEAD", 200), ("GET", 304)])
@each_protocol
def test_a_response_with_no_content_may_declare_any_length(lab, start, protocol, method, status):
    async def script(request):
        request.begin(status, {"content-length": 1 << 30})
        request.end()
    inner = start(lab.upstream(script, protocol=protocol)).fetch(method, "api.test", "/")
    assert (inner.status, inner.body) == (status, b"")


def test_the_response_limit_is_exact(start, origin):
    gateway = start(origin, max_response_bytes=1000)
    assert [gateway.fetch("POST", "api.test", "/", {}, bytes(size)).status
            for size in (1000, 1001)] == [200, 502]


def test_a_stalled_origin_gets_an_inner_504(lab, start):
    gateway = start(lab.upstream(upstream.stall), timeout_ms=300)
    assert gateway.fetch("GET", "api.test", "/").status == 504


def test_a_stalled_origin_does_not_delay_dns(lab, start):
    origin = lab.upstream(upstream.held(echo))
    gateway = start(origin)
    exchange = ohttp.Exchange(gateway.key, bhttp.request("GET", "api.test", "/"))
    with exchange.begin(gateway.handler) as pending:
        origin.wait_for(1)
        assert_resolved(gateway.resolve())
        origin.release()
        assert exchange.open(pending.reply()).status == 200


@pytest.mark.parametrize("authority, path", [("api.test", "/"), ("dns.test", "/dns-query")])
def test_a_refusal_for_want_of_room_is_sealed_since_it_depends_on_the_inner_request(
        lab, key_file, unbound, authority, path):
    fronted.needs_memory()
    origin = lab.upstream(upstream.held(echo))
    gateway = roles.Gateway(lab, key_file, unbound, server={"max_requests": 1}, gateway={
        "origins": {"api.test": origin.url}, "ca_file": lab.ca.file, "timeout_ms": NEVER_MS})
    exchange = ohttp.Exchange(gateway.key, bhttp.request("GET", "api.test", "/"))
    with exchange.begin(gateway.handler) as pending:
        origin.wait_for(1)
        inner = gateway.fetch("GET", authority, path)
        assert (inner.status, inner.headers["retry-after"]) == (503, "1")
        origin.release()
        assert exchange.open(pending.reply()).status == 200


def test_an_unreachable_or_untrusted_origin_gets_an_inner_502_that_does_not_name_it(lab, start):
    untrusted = lab.upstream(echo, lab.other_ca.issue())
    origins = {"untrusted.test": untrusted.url, "nameless.test": "https://backend.test",
               "closed.test": f"https://localhost:{lab.free_port()}"}
    gateway = start(untrusted, origins=origins)
    for name in origins:
        inner = gateway.fetch("GET", name, "/")
        assert inner.status == 502 and b"local" not in inner.body and b"backend" not in inner.body


def date(offset):
    return {"Date": email.utils.formatdate(time.time() + offset, usegmt=True)}


@pytest.mark.parametrize("offset", [-200, 0, 200])
def test_a_date_inside_the_window_passes(start, origin, offset):
    inner = start(origin, date_window_s=300).fetch("GET", "api.test", "/", date(offset))
    assert inner.status == 200


@pytest.mark.parametrize("case", ["old", "future", "missing", "unreadable"])
def test_any_other_date_gets_the_problem_type_and_the_gateways_time(start, origin, case):
    fields = {"old": date(-400), "future": date(400), "missing": {}, "unreadable": {"date": "now"}}
    gateway = start(origin, date_window_s=300)
    inner = gateway.fetch("GET", "api.test", "/", fields[case])
    assert (inner.status, inner.headers["content-type"]) == (400, "application/problem+json")
    assert json.loads(inner.body)["type"] == ohttp.PROBLEM_TYPES + "date" and not origin.requests
    assert gateway.fetch("GET", "api.test", "/", {"date": inner.headers["date"]}).status == 200


def test_a_dns_request_is_checked_only_if_it_has_a_date(start, origin):
    gateway, path = start(origin, date_window_s=300), messages.get_path(NAME)
    assert [gateway.fetch("GET", "dns.test", path, fields).status
            for fields in ({}, date(0), date(-400))] == [200, 200, 400]


def test_with_no_window_any_date_passes(gateway):
    assert gateway.fetch("GET", "api.test", "/", date(-10 ** 8)).status == 200


@each_protocol
def test_cookie_fields_are_joined(lab, start, protocol):
    origin = lab.upstream(echo, protocol=protocol)
    fields = [("cookie", "a=1"), ("x-mine", "1"), ("Cookie", "b=2; c=3"), ("cookie", ""),
              ("cookie", "d=4")]
    start(origin).fetch("GET", "api.test", "/", fields)
    assert origin.requests[0].headers["cookie"] == "a=1; b=2; c=3; d=4"


def sealed_size(gateway, origin, size):
    """How long the relay sees a response to be whose content is `size` bytes."""
    origin.script = upstream.replying(200, {}, bytes(size))
    exchange = ohttp.Exchange(gateway.key, bhttp.request("GET", "api.test", "/"))
    outer = exchange.send(gateway.handler)
    assert exchange.open(outer).body == bytes(size)
    return len(outer.body)


def test_a_response_is_padded_to_one_of_a_few_sizes(gateway, origin):
    sealing = sealed_size(gateway, origin, 0) - 256
    expected = {1: 256, 63: 256, 64: 256, 200: 256, 300: 512, 5000: 8192, 16300: 16384,
                16384: 20480, 20000: 20480, 100_000: 114_688, 1 << 20: 1_310_720}
    assert {size: sealed_size(gateway, origin, size) - sealing for size in expected} == expected


def test_the_gateways_own_errors_look_like_a_short_response(gateway, origin):
    requests = [bhttp.request("GET", "other.test", "/"), bad(path="/.."), b""]
    assert {len(ohttp.Exchange(gateway.key, request).send(gateway.handler).body)
            for request in requests} == {sealed_size(gateway, origin, 1)}


@pytest.mark.parametrize("settings, size, relay_limit", [
    ({}, 8 << 20, 8_454_144), ({"max_response_bytes": 16 << 20}, 8 << 20, 8_454_144),
    ({"max_response_bytes": 1 << 20}, 1 << 20, (1 << 20) + 65536)])
def test_padding_stops_at_what_the_relay_takes(start, origin, settings, size, relay_limit):
    assert size + 60_000 < sealed_size(start(origin, **settings), origin, size) <= relay_limit
