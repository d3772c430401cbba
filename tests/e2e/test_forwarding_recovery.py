"""What a fault leaves behind: service must become normal again while the traffic goes on."""

import asyncio
import collections
import signal
import socket
import time

import pytest

from support import origin_servers, upstream
from support.process import PATIENCE, wait_until
from support.roles import Proxy, Relay
from support.upstream import PROTOCOLS

each_protocol = pytest.mark.parametrize("protocol", PROTOCOLS)
TIMEOUT_SECONDS = 20


def gate_before(lab, peer, *delay):
    listener = socket.create_server(("127.0.0.1", lab.free_port()))
    return lab.own(upstream.Gate(listener, peer.port, *delay))


def keep_asking(service, authority, wanted=15):
    """Sends 50 requests a second, whatever becomes of them, until `wanted` in a row succeed."""
    pending, in_a_row, end = collections.deque(), 0, time.monotonic() + PATIENCE / 2
    try:
        while in_a_row < wanted:
            assert time.monotonic() < end, "service did not become normal"
            pending.append(service.begin(authority))
            time.sleep(0.02)
            while pending and not pending[0].waiting():
                with pending.popleft() as connection:
                    in_a_row = in_a_row + 1 if connection.reply().status == 200 else 0
    finally:
        for connection in pending:
            connection.close()


class Timed:
    """A handler whose timeouts pass when the test says so."""

    def __init__(self, lab, forwarding, *allowed, seconds=TIMEOUT_SECONDS):
        self.clock = lab.clock(monotonic=True)
        self.service = forwarding(lab, *allowed, env=self.clock.env, timeout_ms=seconds * 1000)

    def wait(self, seconds):
        self.service.handler.health()
        self.clock.advance(seconds)
        self.service.handler.health()


def assert_burst_is_served(service, authority, count):
    pending = [service.begin(authority) for _ in range(count)]
    for connection in pending:
        with connection:
            reply = connection.reply()
            assert reply.status == 200, reply


@pytest.mark.parametrize("stalled", [1, 6])
def test_stalled_handshakes_do_not_leave_the_target_down_for_good(lab, forwarding, stalled):
    gate = gate_before(lab, lab.upstream(forwarding.echo),
                       lambda index: None if index < stalled else 0.1)
    keep_asking(forwarding(lab, gate.authority, timeout_ms=600), gate.authority)


def test_requests_behind_a_stalled_handshake_are_served_within_their_timeout(lab, forwarding):
    gate = gate_before(lab, lab.upstream(forwarding.echo), lambda index: 0 if index else None)
    timed = Timed(lab, forwarding, gate.authority)
    pending = [lab.own(timed.service.begin(gate.authority)) for _ in range(10)]
    wait_until(lambda: gate.accepted, "the first connection")
    timed.wait(TIMEOUT_SECONDS / 4 + 1)
    assert [connection.reply().status for connection in pending] == [200] * 10


def test_a_timeout_does_not_cost_a_named_target_its_addresses(lab, forwarding):
    peer = lab.upstream(upstream.held(forwarding.echo), lab.ca.issue("named.test"))
    lab.hosts.set("named.test", "127.0.0.1")
    authority = f"named.test:{peer.port}"
    timed = Timed(lab, forwarding, authority)
    pending = [lab.own(timed.service.begin(authority)) for _ in range(50)]
    peer.wait_for(50)
    peer.release()
    assert {connection.reply().status for connection in pending} == {200}
    timed.wait(1)
    peer.script = upstream.in_turn(upstream.stall, forwarding.echo)
    with timed.service.begin(authority) as stalled:
        peer.wait_for(51)
        timed.wait(TIMEOUT_SECONDS + 1)
        assert stalled.reply().status == 504
    assert_burst_is_served(timed.service, authority, 60)


@each_protocol
def test_one_timeout_condemns_all_the_connections_that_a_firewall_forgot(lab, forwarding, protocol):
    peer = lab.upstream(upstream.held(forwarding.echo), protocol=protocol)
    gate = gate_before(lab, peer)
    timed = Timed(lab, forwarding, gate.authority)
    pending = [lab.own(timed.service.begin(gate.authority)) for _ in range(10)]
    peer.wait_for(10)
    peer.release()
    assert {connection.reply().status for connection in pending} == {200}
    gate.forget()
    with timed.service.begin(gate.authority, bytes(1000)) as lost:
        wait_until(lambda: gate.swallowed > 1000, "it to be sent")
        timed.wait(TIMEOUT_SECONDS + 1)
        assert lost.reply().status == 504
    assert_burst_is_served(timed.service, gate.authority, 10)


def test_a_connection_that_chatters_but_never_answers_is_left(lab, forwarding):
    async def script(request):
        if request.connection is request.upstream.connections[0]:
            request.connection.ping()
        else:
            await forwarding.echo(request)
    peer = lab.upstream(script)
    keep_asking(forwarding(lab, peer.authority, timeout_ms=500), peer.authority)


@pytest.mark.parametrize("old", ["refuses", "stalls", "has-another-certificate"])
def test_a_name_that_has_moved_is_looked_up_again_at_once(lab, forwarding, old):
    peer = lab.upstream(forwarding.echo, lab.ca.issue("moved.test"))
    if old != "refuses":
        listener = lab.own(socket.create_server(("127.0.0.2", peer.port)))
    if old == "has-another-certificate":
        lab.own(upstream.Upstream(listener, forwarding.echo, lab.ca.issue("other.test")))
    lab.hosts.set("moved.test", "127.0.0.2")
    authority = f"moved.test:{peer.port}"
    service = forwarding(lab, authority, timeout_ms=500)
    assert service.forward(authority).status in (502, 504)
    lab.hosts.set("moved.test", "127.0.0.1")
    keep_asking(service, authority)


def after_a_move(lab, mute=True, protocol="h2"):
    """A relay that knows only a gateway's old address, and what takes connections there now."""
    certificate = lab.ca.issue("moved.test")
    with upstream.Upstream(socket.create_server(("127.0.0.2", lab.free_port())), Relay.echo,
                           certificate, protocol) as before:
        authority = f"moved.test:{before.port}"
        lab.hosts.set("moved.test", "127.0.0.2")
        timed = Timed(lab, Relay, authority)
        timed.service.assert_forwards(authority)
    lab.own(upstream.Upstream(socket.create_server(("127.0.0.1", before.port)), Relay.echo,
                              certificate, protocol))
    lab.hosts.set("moved.test", "127.0.0.1")
    return timed, authority, mute and lab.own(socket.create_server(("127.0.0.2", before.port)))


@pytest.mark.parametrize("old", ["refuses", "stalls"])
def test_the_first_request_after_a_move_follows_it(lab, old):
    timed, authority, mute = after_a_move(lab, mute=old == "stalls")
    timed.wait(1)
    with timed.service.begin(authority) as connection:
        if mute:
            lab.own(mute.accept()[0]).recv(1)
            timed.wait(TIMEOUT_SECONDS / 4 + 1)
        assert connection.reply().status == 200


def test_a_handshake_that_fails_at_an_address_already_given_up_is_made_again(lab):
    timed, authority, mute = after_a_move(lab)
    timed.wait(31)  # so the next request has the name looked up behind it
    with timed.service.begin(authority) as connection:
        with mute.accept()[0] as handshake:
            handshake.recv(1)
            time.sleep(0.2)
        assert connection.reply().status == 200


def test_a_handshake_that_stalls_at_an_address_already_given_up_is_made_again(lab):
    timed, authority, mute = after_a_move(lab, protocol="http/1.1")
    pending = []
    for pause in (1, 0.7):
        timed.wait(pause)
        pending.append(lab.own(timed.service.begin(authority)))
        lab.own(mute.accept()[0]).recv(1)
    # The second is overdue too soon after the first for the name to be looked up once more.
    for connection, pause in zip(pending, (TIMEOUT_SECONDS / 4 - 0.7, 0.7)):
        timed.wait(pause)
        assert connection.reply().status == 200


def test_an_address_that_takes_tcp_but_not_tls_gives_way_to_the_next(lab):
    peer = lab.upstream(Proxy.echo, lab.ca.issue("two.test"))
    lab.own(socket.create_server(("127.0.0.2", peer.port)))
    lab.hosts.set("two.test", "127.0.0.2", "127.0.0.1")
    keep_asking(Proxy(lab, f"two.test:{peer.port}", timeout_ms=500), f"two.test:{peer.port}")


def test_a_lookup_that_never_ends_is_started_again(lab):
    peer = lab.upstream(Proxy.echo, lab.ca.issue("hung.test"))
    lab.hosts.hang("hung.test")
    proxy = Proxy(lab, f"hung.test:{peer.port}", timeout_ms=500)
    assert proxy.forward(f"hung.test:{peer.port}").failure() == (504, "dns_timeout")
    lab.hosts.set("hung.test", "127.0.0.1")
    keep_asking(proxy, f"hung.test:{peer.port}")


@pytest.mark.parametrize("protocol, after_ping", [("h2", False), ("h2", True), ("http/1.1", False)])
def test_an_idle_connection_is_closed_on_a_close_notify_with_no_fin(lab, forwarding, protocol,
                                                                    after_ping):
    peer = lab.upstream(forwarding.echo, protocol=protocol)
    service = forwarding(lab, peer.authority)
    service.assert_forwards(peer.authority)
    [connection] = peer.connections
    if after_ping:
        peer.loop.call_soon_threadsafe(connection.ping)
        service.handler.health()
    peer.loop.call_soon_threadsafe(connection.writer.close)
    wait_until(lambda: not connection.open, "the handler to close it", seconds=15)
    service.assert_forwards(peer.authority)


def test_a_ping_after_each_response_does_not_cost_the_connection(lab):
    peer = lab.upstream(Proxy.echo)
    proxy = Proxy(lab, peer.authority)
    for _ in range(5):
        proxy.assert_forwards(peer.authority)
        peer.loop.call_soon_threadsafe(peer.connections[0].ping)
        time.sleep(0.02)
    assert peer.accepted == 1


def test_an_idle_connection_does_not_hold_up_a_reload_of_lighttpd(lab):
    target = origin_servers.lighttpd(lab)
    proxy = Proxy(lab, target.authority)
    assert proxy.forward(target.authority).status == 404
    target.signal(signal.SIGUSR1)
    target.wait_for_log("server started", count=2)
    assert proxy.forward(target.authority).status == 404


@pytest.mark.parametrize("later", [0, 1])
def test_a_spare_connection_lasts_one_timeout_even_beside_a_busy_one(lab, later):
    """It may have died without a word, and no request would find that out in time."""
    async def answer_in_turn(request):
        if request is peer.requests[later]:
            await asyncio.sleep(0.05)
        await Proxy.echo(request)

    peer = lab.upstream(upstream.held(answer_in_turn), protocol="http/1.1")
    timed = Timed(lab, Proxy, peer.authority, seconds=4)
    pending = [lab.own(timed.service.begin(peer.authority)) for _ in range(2)]
    peer.wait_for(2)
    peer.release()
    assert {connection.reply().status for connection in pending} == {200}
    peer.script = upstream.stall
    timed.wait(3.5)
    busy = lab.own(timed.service.begin(peer.authority))
    peer.wait_for(3)
    timed.wait(0.6)
    wait_until(lambda: not all(each.open for each in peer.connections), "the spare to close")
    assert busy.waiting() and peer.requests[2].connection.open
    timed.service.handler.kill()


def test_connections_in_excess_are_closed_soon_after_a_burst(lab):
    peer = lab.upstream(upstream.held(Proxy.echo), protocol="http/1.1")
    timed = Timed(lab, Proxy, peer.authority)
    pending = [lab.own(timed.service.begin(peer.authority)) for _ in range(20)]
    peer.wait_for(20)
    peer.release()
    assert {connection.reply().status for connection in pending} == {200}
    timed.wait(6)
    wait_until(lambda: sum(each.open for each in peer.connections) == 1, "all but one to close")
