"""A target or gateway that misbehaves, as the proxy and the relay meet it."""

import asyncio
import socket

import pytest

from support import upstream
from support.process import wait_until
from support.roles import Proxy
from support.upstream import PROTOCOLS

each_protocol = pytest.mark.parametrize("protocol", PROTOCOLS)
TIMEOUTS = {"connection_timeout", "http_response_timeout", "connection_read_timeout", "dns_timeout"}


def typed(request, **more):
    media_type = request.headers["content-type"].replace("-req", "-res")
    return {"content-type": media_type, **{name.replace("_", "-"): more[name] for name in more}}


async def stalled_body(request):
    request.begin(200, typed(request, content_length=100))
    await request.write(bytes(50))


async def cut_body(request):
    await stalled_body(request)
    request.drop()


async def cut_body_of_no_length(request):
    request.begin(200, typed(request))
    await request.write(bytes(50))
    request.drop()


async def reset_in_a_body_of_no_length(request):
    """Over HTTP/1.1 it has no chunks either, so a close in place of the reset would end it."""
    if request.stream:
        request.begin(200, typed(request))
    else:
        request.connection.writer.write(
            f"HTTP/1.1 200 OK\r\ncontent-type: {typed(request)['content-type']}\r\n\r\n".encode())
    await request.write(bytes(50))
    await upstream.reset_connection(request)


async def endless_body(request):
    request.begin(200, typed(request))
    while True:
        await request.write(bytes(65536))


async def huge_length(request):
    request.begin(200, typed(request, content_length=1 << 40))
    while True:
        await request.write(bytes(65536))


async def huge_length_and_silence(request):
    request.begin(200, typed(request, content_length=1 << 40))


async def endless_head(request):
    while not request.connection.writer.is_closing():
        request.begin(103, {"link": "x" * 4000})
        await request.connection.writer.drain()
        await asyncio.sleep(0)


async def not_http(request):
    request.connection.writer.write(b"\0\0\1\4\0\0\0\0\0 this is not HTTP\r\n\r\n")
    request.drop()


BROKEN = {"connection_terminated", "http_response_incomplete", "http_protocol_error"}
FAULTS = {
    "closed": (upstream.drop, BROKEN),
    "cut-body": (cut_body, BROKEN),
    "cut-body-of-no-length": (cut_body_of_no_length, BROKEN),
    "reset-in-a-body-of-no-length": (reset_in_a_body_of_no_length, BROKEN),
    "not-http": (not_http, BROKEN),
    "endless-body": (endless_body, {"http_response_body_size"}),
    "huge-length": (huge_length, {"http_response_body_size"}),
    "huge-length-and-silence": (huge_length_and_silence, {"http_response_body_size"}),
    "endless-head": (endless_head, {"http_response_header_section_size", *BROKEN}),
    "html-with-200": (upstream.replying(200, {"content-type": "text/html"}, b"<html>"),
                      {"http_protocol_error"}),
    "no-media-type": (upstream.replying(200, {}, b"<html>"), {"http_protocol_error"}),
}


def assert_fails(reply, status, errors):
    """With the RFC 9209 error type, and a short plain text."""
    assert reply.status == status and reply.proxy_status() in errors, reply
    assert reply.headers["content-type"].startswith("text/plain")
    assert 0 < len(reply.body) < 200 and b"<" not in reply.body
    assert reply.headers["cache-control"] == "no-store"


@pytest.fixture
def healthy(lab, forwarding):
    return lab.upstream(forwarding.echo, lab.ca.issue("localhost", "healthy.test"))


@pytest.fixture
def mute(lab):
    """Takes connections, and never starts TLS."""
    listener = lab.own(socket.create_server(("127.0.0.1", lab.free_port())))
    return f"localhost:{listener.getsockname()[1]}"


@each_protocol
@pytest.mark.parametrize("fault", FAULTS)
def test_a_bad_reply_gets_502_at_once_and_spoils_nothing(lab, forwarding, healthy, fault, protocol):
    script, errors = FAULTS[fault]
    faulty = lab.upstream(script, protocol=protocol)
    service = forwarding(lab, faulty.authority, healthy.authority)
    with service.begin(faulty.authority) as connection:
        service.assert_forwards(healthy.authority)
        assert_fails(connection.reply(), 502, errors)
    faulty.script = forwarding.echo
    service.assert_forwards(faulty.authority)


@pytest.mark.parametrize("ending", ["END_STREAM", "RST_STREAM"])
def test_an_http2_body_that_ends_early_gets_502(lab, forwarding, ending):
    async def script(request):
        await stalled_body(request)
        request.end() if ending == "END_STREAM" else request.connection.reset(request, 0)
    faulty = lab.upstream(script)
    assert_fails(forwarding(lab, faulty.authority).forward(faulty.authority), 502, BROKEN)


def test_no_such_name_gets_502(lab, forwarding, healthy):
    authority = f"healthy.test:{healthy.port}"
    service = forwarding(lab, authority)
    assert_fails(service.forward(authority), 502, {"dns_error"})
    lab.hosts.set("healthy.test", "127.0.0.1")
    wait_until(lambda: service.forward(authority).status == 200, "the name to be tried again")


def test_a_refused_connection_gets_502(lab, forwarding):
    closed = f"localhost:{lab.free_port()}"
    assert_fails(forwarding(lab, closed).forward(closed), 502, {"connection_refused"})


def test_a_names_other_address_is_tried_when_the_first_refuses(lab, forwarding, healthy):
    lab.own(socket.socket()).bind(("127.0.0.2", healthy.port))
    lab.hosts.set("healthy.test", "127.0.0.2", "127.0.0.1")
    forwarding(lab, f"healthy.test:{healthy.port}").assert_forwards(f"healthy.test:{healthy.port}")


@pytest.mark.parametrize("flaw", ["unknown-issuer", "other-name", "expired"])
def test_a_bad_certificate_gets_502_and_is_sent_nothing(lab, forwarding, flaw):
    certificate = {"unknown-issuer": lab.other_ca.issue(), "other-name": lab.ca.issue("other.test"),
                   "expired": lab.ca.issue(days=-1)}[flaw]
    faulty = lab.upstream(forwarding.echo, certificate)
    reply = forwarding(lab, faulty.authority).forward(faulty.authority)
    assert_fails(reply, 502, {"tls_certificate_error"})
    assert faulty.accepted and not faulty.requests


def test_with_no_ca_file_a_private_ca_is_not_trusted(lab, forwarding, healthy):
    reply = forwarding(lab, healthy.authority, ca_file=None).forward(healthy.authority)
    assert_fails(reply, 502, {"tls_certificate_error"})


def test_a_port_that_does_not_speak_tls_gets_502(lab, forwarding):
    with socket.create_server(("127.0.0.1", lab.free_port())) as listener:
        listener.settimeout(30)
        authority = f"127.0.0.1:{listener.getsockname()[1]}"
        with forwarding(lab, authority).begin(authority) as connection:
            lab.own(listener.accept()[0]).sendall(b"HTTP/1.1 400 Bad Request\r\n\r\n")
            assert_fails(connection.reply(), 502, {"tls_protocol_error"})


@pytest.fixture(params=["name-lookup", "handshake", "h2-head", "h2-body", "http/1.1-head",
                        "http/1.1-body"])
def stalled(request, lab, mute):
    """The authority of an upstream that stalls at some step."""
    protocol, _, step = request.param.rpartition("-")
    if protocol in PROTOCOLS:
        script = upstream.stall if step == "head" else stalled_body
        return lab.upstream(script, protocol=protocol).authority
    lab.hosts.stall("slow.test")
    return mute if step == "handshake" else "slow.test"


def test_a_stall_gets_504_at_the_timeout(lab, forwarding, stalled):
    assert_fails(forwarding(lab, stalled, timeout_ms=300).forward(stalled), 504, TIMEOUTS)


def test_a_stall_delays_no_other_target(lab, forwarding, stalled, healthy):
    lab.hosts.set("healthy.test", "127.0.0.1")
    authority = f"healthy.test:{healthy.port}"
    service = forwarding(lab, stalled, authority)
    pending = [lab.own(service.begin(stalled)) for _ in range(20)]
    for _ in range(3):
        service.assert_forwards(authority)
    assert all(connection.waiting() for connection in pending)
    service.handler.kill()


def test_many_slow_names_do_not_use_up_the_lookups(lab, forwarding, healthy):
    slow = [f"slow{index}.test" for index in range(20)]
    for name in slow:
        lab.hosts.stall(name)
    lab.hosts.set("healthy.test", "127.0.0.1")
    service = forwarding(lab, *slow, f"healthy.test:{healthy.port}")
    pending = [lab.own(service.begin(name)) for name in slow * 2]
    service.assert_forwards(f"healthy.test:{healthy.port}")
    assert all(connection.waiting() for connection in pending)
    service.handler.kill()


def test_a_lookup_that_ends_after_its_request_timed_out_does_no_harm(lab, forwarding, healthy):
    authority = f"healthy.test:{healthy.port}"
    lab.hosts.stall("healthy.test")
    service = forwarding(lab, authority, timeout_ms=500)
    assert service.forward(authority, b"given up").failure() == (504, "dns_timeout")
    lab.hosts.set("healthy.test", "127.0.0.1")
    wait_until(lambda: service.forward(authority).status == 200, "the name to work")
    assert b"given up" not in healthy.seen()


@each_protocol
def test_a_stalled_request_delays_no_other_to_the_same_target(lab, forwarding, protocol):
    faulty = lab.upstream(upstream.in_turn(upstream.stall, forwarding.echo), protocol=protocol)
    service = forwarding(lab, faulty.authority)
    with service.begin(faulty.authority) as pending:
        faulty.wait_for(1)
        service.assert_forwards(faulty.authority)
        assert pending.waiting()
    service.handler.kill()


def test_a_connection_that_went_dead_is_not_kept_in_the_pool(lab, forwarding):
    """As when a firewall forgets it: nothing comes back, not even a reset."""
    async def script(request):
        if request.connection is not request.upstream.connections[0] or request.body == b"first":
            await forwarding.echo(request)
        else:
            request.connection.writer.transport.pause_reading()
    peer = lab.upstream(script)
    service = forwarding(lab, peer.authority, timeout_ms=1000)
    wait_until(lambda: service.forward(peer.authority, b"first").status == 200, "a connection")
    wait_until(lambda: service.forward(peer.authority).status == 200, "a new connection")


@pytest.mark.parametrize("status", [301, 302, 303, 307, 308])
def test_the_proxy_relays_a_redirect_without_its_location(lab, status):
    elsewhere = lab.upstream(Proxy.echo)
    moved = lab.upstream(upstream.replying(status, {"location": f"{elsewhere.url}/dns-query"}))
    reply = Proxy(lab, moved.authority, elsewhere.authority).forward(moved.authority)
    assert (reply.status, reply.proxy_status("received-status")) == (status, str(status))
    assert "location" not in reply.headers and not elsewhere.accepted
