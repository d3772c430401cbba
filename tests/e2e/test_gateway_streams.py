"""Chunked Oblivious HTTP at the gateway, over FastCGI and as plain CGI."""

import json
import os
import time

import pytest

from support import bhttp, chunked, fastcgi, messages, ohttp, roles, upstream
from support.chunked import END, content
from support.process import run, wait_until
from support.roles import NEVER_MS, assert_resolved
from support.stream_peers import Call, Origin, OverCgi, OverFastcgi
from support.unbound import BIG_NAME, BIG_TEXTS, NAME

GET = bhttp.request("GET", "api.test", "/")
POST = chunked.head("POST", "api.test", "/")
each_mode = pytest.mark.parametrize("mode", ["fastcgi", "cgi"])


class Rig:
    def __init__(self, lab, key_file, unbound, mode, **settings):
        self.lab, self.origin = lab, Origin(lab)
        config = roles.target_config(key_file, unbound, server={"workers": 1}, gateway={
            "origins": {"api.test": self.origin.url}, "timeout_ms": NEVER_MS, **settings})
        self.handler = (lab.cgi if mode == "cgi" else lab.handler)("ohttp-gateway", config)
        self.over = OverCgi if mode == "cgi" else OverFastcgi
        self.key = ohttp.fetch_key(self.handler)

    def call(self, length=None, key=None, **options):
        return self.lab.own(Call(key or self.key, self.over(self.handler, length, **options)))

    def fetch(self, request):
        return self.call().end(request).response()


@pytest.fixture
def mode():
    return "fastcgi"


@pytest.fixture
def start(lab, key_file, unbound, mode):
    return lambda **settings: Rig(lab, key_file, unbound, mode, **settings)


@pytest.fixture
def rig(start):
    return start()


@each_mode
def test_dns_is_answered_however_the_request_is_cut_into_chunks(rig):
    for request in (ohttp.dns_request(), ohttp.dns_request(chunk_size=3),
                    bhttp.request("GET", "dns.test", messages.get_path(NAME))):
        call = rig.call()
        for byte in request:
            call.write(bytes([byte]))
        assert_resolved(messages.parse(call.end().response().body))
    assert call.outer.headers == {"content-type": chunked.RESPONSE_TYPE, "incremental": "?1",
                                  "cache-control": "no-store"}


def test_a_50_kb_answer_comes_in_chunks_that_any_client_takes(rig):
    inner = rig.fetch(ohttp.dns_request(messages.query(BIG_NAME, "TXT")))
    assert len(messages.records(messages.parse(inner.body))) == len(BIG_TEXTS)


def test_cgi_takes_a_body_from_a_file_and_writes_its_reply_to_one(lab, key_file, unbound):
    rig = Rig(lab, key_file, unbound, "cgi")
    exchange, given, reply = chunked.Exchange(rig.key), lab.path("in"), lab.path("out")
    body = exchange.whole(ohttp.dns_request() + bytes(100_000))
    given.write_bytes(body + b"not a part of the body")
    env = {**rig.handler.env, **fastcgi.variables("POST", "/", chunked.HEADERS, body)}
    with given.open("rb") as stdin, reply.open("wb") as stdout:
        run(rig.handler.argv, env, stdin=stdin, stdout=stdout)
    opened = exchange.feed(reply.read_bytes().partition(b"\r\n\r\n")[2]) + exchange.end()
    assert_resolved(messages.parse(bhttp.parse_response(opened).body))


@each_mode
def test_each_piece_passes_before_the_next_is_sent_both_ways(rig):
    call = rig.call().write(POST + content(b"up one"))
    visit = rig.origin.accept()
    visit.read_until(b"up one")
    call.write(content(b"up two"))
    visit.read_until(b"up two")
    call.end(END)
    assert visit.read_all() == b"up oneup two"
    visit.begin(201, "X-Mine: 1\r\nKeep-Alive: 5\r\n").write(b"down one")
    call.read_until(b"down one")
    visit.write(b"down two")
    call.read_until(b"down two")
    visit.end()
    inner = call.response()
    assert (inner.status, inner.headers, inner.body) == (201, {"x-mine": "1"}, b"down onedown two")


@pytest.mark.parametrize("fields, options, declared", [
    ({}, {}, True), ({}, {"chunk_size": 999}, False),
    ({"content-length": "300000"}, {"chunk_size": 999}, True)])
def test_a_length_that_is_known_reaches_the_origin(rig, fields, options, declared):
    body = os.urandom(300_000)
    call = rig.call().write(bhttp.request("PUT", "api.test", "/a", fields, body, **options)).end()
    visit = rig.origin.accept()
    assert (visit.line, visit.read_all()) == ("PUT /a HTTP/1.1", body)
    assert visit.headers.get("content-length") == ("300000" if declared else None)
    visit.begin(204)
    assert call.response().status == 204


def test_the_rules_for_fields_hold_for_a_chunked_request(rig):
    fields = [("cookie", "a=1"), ("x-forwarded-for", "a"), ("Cookie", "b=2"), ("upgrade", "h2c")]
    rig.call().end(bhttp.request("GET", "api.test", "/", fields))
    assert rig.origin.accept().headers == {"host": rig.origin.url[7:], "cookie": "a=1; b=2"}


@pytest.mark.parametrize("request_bytes, status", [
    (bhttp.request("GET", "other.test", "/"), 403),
    (bhttp.request("GET", "api.test", "/../x"), 400),
    (bhttp.request("CONNECT", "api.test", "/"), 403),
    (bhttp.request("GET", "api.test", "/", {"a": "b\r\nc: d"}), 400),
    (bhttp.request("POST", "api.test", "/", {"expect": "100-continue"}, b"x"), 417),
    (bhttp.request("POST", "api.test", "/", {"content-length": "2"}, b"x"), 400),
    (bhttp.request("POST", "api.test", "/", {"content-length": "2"}), 400),
    (bhttp.request("POST", "api.test", "/", {"content-length": "0"}, b"x", chunk_size=1), 400),
    (bhttp.request("GET", "api.test", "/", {"a": "b" * 70_000}), 431),
    (bhttp.request("GET", "api.test", "/", {"a": "b" * 90_000}), 413),
    (ohttp.dns_request(bytes(70_000)), 413),
    (GET + b"\1", 400),
], ids=range(12))
def test_a_bad_request_gets_a_sealed_error_and_the_origin_nothing(rig, request_bytes, status):
    assert rig.call().write(request_bytes).end().response().status == status
    assert rig.origin.is_untouched()


def test_an_error_before_any_chunk_has_opened_is_sent_in_the_clear(rig):
    stale = rig.call(key=rig.key._replace(key_id=rig.key.key_id ^ 0x40)).end(GET).refusal()
    assert stale.status == 400
    assert json.loads(stale.body)["type"] == ohttp.PROBLEM_TYPES + "ohttp-key"
    for body in (b"", b"\0", ohttp.Exchange(rig.key).body):
        call = rig.call()
        call.transport.send(body)
        call.transport.finish()
        assert call.refusal().status == 400


def flipped(chunk):
    return chunk[:-1] + bytes([chunk[-1] ^ 1])


# Each takes the chunks that follow the first: two of content, one of padding, and the final one.
TAMPERING = {
    "no-final-chunk": lambda two, three, pad, final: [two, three, pad],
    "cut-in-the-final-chunk": lambda two, three, pad, final: [two, three, pad, final[:-1]],
    "forged-final-chunk": lambda two, three, pad, final: [two, three, pad, flipped(final)],
    "forged-chunk": lambda two, three, pad, final: [flipped(two), three, pad, final],
    "reordered": lambda two, three, pad, final: [three, two, pad, final],
    "repeated": lambda two, three, pad, final: [two, two, three, pad, final],
    "one-left-out": lambda two, three, pad, final: [two, three, final],
    "another-marked-final": lambda two, three, pad, final: [two, three, b"\0" + pad[1:]],
    "more-after-the-final": lambda two, three, pad, final: [two, three, pad, final, b"x"],
}
UPLOADS = {
    "known-length": bhttp.request("POST", "api.test", "/", {}, b"first, and the rest of it"),
    "unknown-length": POST + content(b"first, and the rest of it") + END,
}


@pytest.mark.parametrize("upload", UPLOADS)
def test_a_cut_reordered_or_forged_request_never_reaches_the_origin_as_complete(rig, upload):
    whole = UPLOADS[upload]
    for name, tamper in {**TAMPERING, "untouched": lambda *chunks: chunks}.items():
        call = rig.call().write(whole[:-20])
        visit = rig.origin.accept()
        visit.read_until(b"first")
        seal = call.exchange.seal
        call.send_sealed(*tamper(seal(whole[-20:-10]), seal(whole[-10:]), seal(b"\0"),
                                 seal(b"", final=True))).transport.finish()
        if name == "untouched":
            assert visit.read_all() == b"first, and the rest of it"
        else:
            assert (visit.read_all(), call.response().status) == (None, 400), name


def test_a_request_with_no_content_goes_nowhere_before_its_final_chunk(lab, key_file):
    resolver = lab.resolver()
    rig = Rig(lab, key_file, resolver, "fastcgi")
    for request in (GET, POST + END, ohttp.dns_request()):
        call = rig.call().write(request)
        call.send_sealed(flipped(call.exchange.seal(b"", final=True))).transport.finish()
        assert call.response().status == 400
    assert rig.origin.is_untouched() and not resolver.queries


@pytest.mark.parametrize("length", ["1", "100"])
def test_content_that_disagrees_with_its_length_is_never_complete(rig, length):
    call = rig.call().write(
        chunked.head("POST", "api.test", "/", {"content-length": length + "0"}) + content(b"first"))
    visit = rig.origin.accept()
    call.write(content(b"12345")).end(content(b"more") + END)
    assert (visit.read_all(), call.response().status) == (None, 400)


@each_mode
def test_a_response_that_the_origin_cuts_gets_no_final_chunk(rig, mode):
    call = rig.call().end(GET)
    visit = rig.origin.accept().begin().write(b"first")
    call.read_until(b"first")
    visit.close()
    assert call.response() is None
    assert mode == "cgi" or not call.transport.complete


def test_a_request_forged_after_the_response_began_cuts_both(rig):
    call = rig.call().write(POST + content(b"first"))
    visit = rig.origin.accept().begin().write(b"early")
    call.read_until(b"early")
    call.send_sealed(flipped(call.exchange.seal(END)))
    assert (visit.read_all(), call.response()) == (None, None)


def test_an_origin_may_answer_early_and_the_connection_then_serves_the_next(rig):
    call = rig.call().write(POST + content(b"first"))
    rig.origin.accept().begin(413).end()
    assert call.response().status == 413
    call.write(content(bytes(100_000))).end(END)
    again = rig.call(connection=call.transport.connection).end(ohttp.dns_request())
    assert again.response().status == 200
    exchange = ohttp.Exchange(rig.key)
    again.transport.connection.send(
        fastcgi.encode("POST", "/", {"content-type": ohttp.REQUEST_TYPE}, exchange.body))
    assert_resolved(exchange.answer(again.transport.connection.reply()))


@each_mode
@pytest.mark.parametrize("stage", ["uploading", "waiting", "downloading"])
def test_a_client_that_goes_away_ends_the_request_to_the_origin(rig, mode, stage):
    call = rig.call().write(POST + content(b"first"))
    visit = rig.origin.accept()
    if stage != "uploading":
        call.end(END)
        visit.read_all()
    if stage == "downloading":
        visit.begin().write(b"first")
        call.read_until(b"first")
    call.transport.close()
    assert stage != "uploading" or visit.read_all() is None
    visit.wait_until_dropped()
    if mode == "fastcgi":
        wait_until(lambda: rig.handler.metrics()["odoh_streams"] == 0, "the stream to end")


def test_a_web_server_may_abort_a_stream(rig):
    call = rig.call().end(GET)
    visit = rig.origin.accept()
    connection = call.transport.connection.send(fastcgi.record(fastcgi.ABORT_REQUEST))
    assert connection.read_record()[0] == fastcgi.END_REQUEST
    visit.wait_until_dropped()


@each_mode
@pytest.mark.parametrize("error", [-1, 1])
def test_the_outer_length_must_be_true(rig, error):
    exchange = chunked.Exchange(rig.key)
    body = exchange.whole(GET)
    call = rig.call(len(body) + error)
    call.exchange = exchange
    call.transport.send(body)
    call.transport.finish()
    assert call.head().status == 400 or call.response().status == 400
    assert rig.origin.is_untouched()


def test_max_stream_bytes_stands_in_for_the_limits_on_bodies(start):
    rig = start(max_stream_bytes=50_000, max_body_bytes=100, max_response_bytes=100)
    assert rig.call(50_001).refusal().status == 413
    call = rig.call().write(POST + content(bytes(40_000)))
    visit = rig.origin.accept()
    assert (call.write(content(bytes(20_000))).refusal().status, visit.read_all()) == (413, None)
    for size, whole in ((50_000, True), (50_001, False)):
        call = rig.call().end(GET)
        rig.origin.accept().begin().write(bytes(size)).end()
        inner = call.response()
        assert (inner is not None and len(inner.body) == size) == whole


def test_an_https_origin_is_reached_and_an_untrusted_one_is_not(lab, start):
    script = upstream.replying(200, {}, b"content")
    origins = {"good.test": lab.upstream(script, protocol="http/1.1").url,
               "bad.test": lab.upstream(script, lab.other_ca.issue(), protocol="http/1.1").url}
    rig = start(origins=origins, ca_file=lab.ca.file)
    assert rig.fetch(bhttp.request("GET", "good.test", "/")).body == b"content"
    assert rig.fetch(bhttp.request("GET", "bad.test", "/")).status == 502


def test_the_date_window_holds_for_a_chunked_request(start):
    rig = start(date_window_s=300)
    assert json.loads(rig.fetch(GET).body)["type"] == ohttp.PROBLEM_TYPES + "date"
    assert rig.origin.is_untouched()


def test_where_the_web_server_would_buffer_a_client_that_asks_otherwise_gets_501(rig):
    refused = rig.call(params={"ODOH_INCREMENTAL": "no"}).refusal()
    assert refused.failure() == (501, "incremental_refused")
    patient = rig.call(params={"ODOH_INCREMENTAL": "no", "HTTP_INCREMENTAL": None})
    assert patient.end(ohttp.dns_request()).response().status == 200


def test_caddys_mark_for_an_unknown_length_is_understood(rig):
    params = {"CONTENT_LENGTH": "-1", "SERVER_SOFTWARE": "Caddy/v2.6.2"}
    assert rig.call(params=params).end(ohttp.dns_request()).response().status == 200
    exchange = ohttp.Exchange(rig.key)
    assert_resolved(exchange.answer(exchange.send(rig.handler, params=params)))


def test_the_probe_gives_the_time_that_the_request_took_and_then_pauses(rig):
    call = rig.call().write(chunked.head("POST", "stream.invalid", "/") + content(b"anything"))
    rig.fetch(ohttp.dns_request())  # by now the one worker has opened that head
    time.sleep(0.1)
    ended = time.monotonic()
    inner = call.end(END).response()
    assert inner.status == 200 and int(inner.body) >= 99 and time.monotonic() - ended >= 0.39
