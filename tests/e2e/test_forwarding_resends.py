"""Requests that a server refuses unread, and replies that come as it ends a connection."""

import socket

import h2.errors
import pytest

from support import fronted, origin_servers, upstream
from support.process import run, wait_until
from support.roles import NEVER_MS, Proxy
from support.upstream import PROTOCOLS, go_away_before_it, refuse_stream

each_protocol = pytest.mark.parametrize("protocol", PROTOCOLS)
each_refusal = pytest.mark.parametrize("refusal", [refuse_stream, go_away_before_it])
# As on a busy machine, the peer has time to act on a request's head before the next send.
# The connection's preface is shorter, and a pause after that would hide the fault.
SLOW_SEND = """
#include <sys/socket.h>
#include <unistd.h>
ssize_t send(int descriptor, const void *data, size_t length, int flags)
{
    ssize_t count = sendto(descriptor, data, length, flags, NULL, 0);
    usleep(length > 100 ? 30000 : 0);
    return count;
}
"""


def test_goaway_under_load_loses_and_repeats_nothing(lab, forwarding):
    fronted.needs_memory()

    async def script(request):
        if request.stream >= 2 * 40:
            request.connection.go_away(request.stream)
        if request.stream <= (request.connection.last_stream or request.stream):
            processed.append(request.body)
            await forwarding.echo(request)
    peer, processed = lab.upstream(script), []
    service, bodies = forwarding(lab, peer.authority), [b"%d" % index for index in range(300)]
    for start in range(0, len(bodies), 30):
        batch = bodies[start:start + 30]
        for body, connection in [(body, service.begin(peer.authority, body)) for body in batch]:
            with connection:
                reply = connection.reply()
                assert (reply.status, reply.body) == (200, body), reply
    assert len(peer.connections) > 3 and sorted(processed) == sorted(bodies)


@pytest.mark.parametrize("requests_each", [100, 5])
def test_nothing_is_lost_to_an_nginx_that_keeps_ending_its_connections(lab, forwarding,
                                                                       requests_each):
    fronted.needs_fastcgi()
    nginx = origin_servers.nginx(lab, f"""keepalive_requests {requests_each};
        default_type {forwarding.response_type}; return 200 answer;""")
    service = forwarding(lab, nginx.authority)
    pending = [service.begin(nginx.authority) for _ in range(32)]
    for left in reversed(range(20 * requests_each + 32)):
        with pending.pop(0) as connection:
            reply = connection.reply()
            assert (reply.status, reply.body) == (200, b"answer"), reply
        if left >= 32:
            pending.append(service.begin(nginx.authority))


@pytest.mark.parametrize("resets", [False, True], ids=["fin", "reset"])
def test_replies_that_are_unread_when_the_server_hangs_up_are_not_lost(lab, forwarding, resets):
    fronted.needs_fastcgi()
    peer = lab.upstream(upstream.held(forwarding.echo))
    service = forwarding(lab, peer.authority, server={"io_timeout_ms": NEVER_MS})
    kept = lab.own(service.handler.connect())
    pending = [lab.own(service.begin(peer.authority, b"%d" % index)) for index in range(20)]
    peer.wait_for(20)
    service.handler.health()
    with origin_servers.frozen(service.handler):
        kept.send(origin_servers.encoded(service, peer.authority, b"20"))
        peer.release()
        peer.wait_until_done()
        if resets:
            upstream.reset_on_close(peer.connections[0])
        peer.close_connections()
    for index, connection in enumerate([*pending, kept]):
        assert connection.reply().body == b"%d" % index
    assert set(peer.seen().values()) == {1}, peer.seen()


@pytest.mark.parametrize("reused", [False, True], ids=["fresh", "reused"])
@each_refusal
def test_a_request_known_to_be_unprocessed_is_sent_again(lab, forwarding, refusal, reused):
    if reused:
        fronted.needs_memory()
    peer = lab.upstream(upstream.in_turn(*[forwarding.echo] * reused, refusal, forwarding.echo))
    service = forwarding(lab, peer.authority)
    for _ in range(2 + reused):
        service.assert_forwards(peer.authority)


@each_refusal
def test_a_target_that_refuses_every_stream_is_asked_three_times(lab, forwarding, refusal):
    peer = lab.upstream(refusal)
    assert forwarding(lab, peer.authority).forward(peer.authority).status == 502
    assert len(peer.requests) <= 3 and peer.accepted == 3


def test_the_connection_of_a_third_try_is_closed_even_if_that_gives_way(lab):
    fronted.needs_memory()
    peer = lab.upstream(upstream.in_turn(upstream.stall, refuse_stream, refuse_stream,
                                         upstream.stall))
    healthy = lab.upstream(Proxy.echo)
    proxy = Proxy(lab, peer.authority, healthy.authority, server={"max_requests": 2})
    for count in (1, 4):
        lab.own(proxy.begin(peer.authority))
        peer.wait_for(count)
    proxy.assert_forwards(healthy.authority)
    wait_until(lambda: not peer.requests[3].connection.open, "the handler to close it", seconds=20)
    proxy.handler.kill()


def test_a_server_that_demands_http1_gets_it(lab, forwarding):
    async def script(request):
        if request.stream:
            request.connection.reset(request, h2.errors.ErrorCodes.HTTP_1_1_REQUIRED)
        else:
            await forwarding.echo(request)
    peer = lab.upstream(script)
    forwarding(lab, peer.authority).assert_forwards(peer.authority)


@each_protocol
def test_the_proxy_loses_nothing_to_one_reset(lab, protocol):
    peer = lab.upstream(upstream.in_turn(upstream.reset_connection, Proxy.echo), protocol=protocol)
    Proxy(lab, peer.authority).assert_forwards(peer.authority)


@pytest.mark.parametrize("reset", [None, "NO_ERROR", "CANCEL"])
@pytest.mark.parametrize("reused", [False, True], ids=["fresh", "reused"])
def test_an_error_that_comes_before_the_body_is_read_is_relayed(lab, forwarding, reused, reset):
    def answer_early(request):
        heads.append(request)
        state = request.connection.state
        state.send_headers(request.stream, [(":status", "413"), ("content-length", "8")])
        state.send_data(request.stream, b"too much", end_stream=True)
        if reset:
            state.reset_stream(request.stream, h2.errors.ErrorCodes[reset])
    peer, heads = lab.upstream(forwarding.echo), []
    service = forwarding(lab, peer.authority, max_body_bytes=1 << 20)
    for _ in range(reused):
        service.assert_forwards(peer.authority)
    peer.on_head, peer.script = answer_early, upstream.stall
    reply = service.forward(peer.authority, bytes(500_000))
    assert (reply.status, reply.proxy_status("received-status"), len(heads)) == (413, "413", 1)
    assert reply.body in (b"too much", b"")


def test_the_first_request_on_a_connection_goes_out_with_its_body(lab):
    """A server that answered the head alone would reset the stream, and could lose its answer."""
    fronted.needs_fastcgi()
    library = lab.path("slow-send.so")
    run(["cc", "-shared", "-fPIC", "-o", library, "-x", "c", "-"], input=SLOW_SEND)
    peer, whole = lab.upstream(Proxy.echo), []
    peer.on_head = lambda request: peer.loop.call_soon(lambda: whole.append(request.body))
    # The handshake must outlast those pauses, so that the handler has to wait for its end.
    gate = lab.own(upstream.Gate(socket.create_server(("127.0.0.1", lab.free_port())), peer.port,
                                 lambda index: 0.15))
    Proxy(lab, gate.authority, env={"LD_PRELOAD": library}).assert_forwards(gate.authority, b"body")
    assert whole == [b"body"]


@each_protocol
def test_a_pooled_connection_that_was_closed_while_idle_fails_no_request(lab, forwarding, protocol):
    peer = lab.upstream(forwarding.echo, protocol=protocol)
    service = forwarding(lab, peer.authority)
    for _ in range(3):
        service.assert_forwards(peer.authority)
        peer.close_connections()
