"""Past a limit the refusal is quick: here, it comes while the earlier requests are still held."""

import pytest

from support import fastcgi, ohttp, resolver, roles, upstream
from support.process import wait_until
from support.programs import sanitized
from support.roles import NEVER_MS, assert_resolved

HARDLY_EVER = 0.001


def assert_retry_later(reply, status):
    assert reply.status == status and int(reply.headers["retry-after"]) >= 1, reply


def test_requests_in_flight_at_a_target_or_gateway(lab, resolving, key_file):
    slow = lab.resolver(resolver.hold)
    service = resolving(lab, key_file, slow, resolver={"timeout_ms": NEVER_MS},
                        server={"max_requests": 5, "workers": 2})
    pending = [service.begin(f"{index}.test") for index in range(5)]
    slow.wait_for(5)
    for _ in range(10):
        assert_retry_later(service.exchange().send(service.handler), 503)
    assert service.handler.health().status == 200
    assert service.handler.metrics()["odoh_requests_in_flight"] == 5
    slow.release()
    for query in pending:
        assert_resolved(query.answer())
    assert_resolved(service.resolve())


def test_requests_in_flight_at_a_proxy_or_relay(lab, forwarding):
    slow = lab.upstream(upstream.held(forwarding.echo))
    service = forwarding(lab, slow.authority, server={"max_requests": 5, "workers": 2})
    pending = [lab.own(service.begin(slow.authority)) for _ in range(5)]
    slow.wait_for(5)
    refused = service.forward(slow.authority)
    assert_retry_later(refused, 503)
    assert refused.proxy_status() == "connection_limit_reached"
    slow.release()
    assert {connection.reply().status for connection in pending} == {200}
    service.assert_forwards(slow.authority)


def test_connections(lab, key_file, unbound):
    target = roles.Target(lab, key_file, unbound,
                          server={"max_connections": 5, "workers": 2, "io_timeout_ms": NEVER_MS})
    held = [lab.own(target.handler.connect()) for _ in range(5)]
    assert lab.own(target.handler.connect()).drain() == b""
    assert all(connection.waiting() for connection in held)
    target.handler.wait_for_log("server.max_connections")
    held[0].send(b"not FastCGI").drain()
    assert_resolved(target.resolve())


def test_a_body_limit_can_be_configured(lab, forwarding, resolving, key_file, unbound):
    peer = lab.upstream(forwarding.echo)
    service = forwarding(lab, peer.authority, max_body_bytes=100)
    assert [service.forward(peer.authority, bytes(size)).status
            for size in (100, 101)] == [200, 413]
    service = resolving(lab, key_file, unbound, **{resolving.section: {"max_body_bytes": 100}})
    assert [service.handler.post("/", service.exchange().media_type, bytes(size)).status
            for size in (100, 101)] == [400, 413]


def test_the_relays_response_limit_is_exact(lab):
    peer = lab.upstream(roles.Relay.echo)
    relay = roles.Relay(lab, peer.authority, max_response_bytes=1000)
    relay.assert_forwards(peer.authority, bytes(1000))
    assert relay.forward(peer.authority, bytes(1001)).failure() == (502, "http_response_body_size")


def test_the_gateways_body_limit_is_1_mib(lab, key_file, unbound):
    gateway = roles.Gateway(lab, key_file, unbound)
    assert [gateway.handler.post("/", ohttp.REQUEST_TYPE, bytes(size)).status
            for size in (1 << 20, (1 << 20) + 1)] == [400, 413]


def test_large_messages_share_a_memory_limit_that_small_ones_pass(lab):
    slow = lab.upstream(upstream.held(upstream.replying(400)))
    relay = roles.Relay(lab, slow.authority, server={"max_buffer_bytes": 2 << 20})
    pending = []
    for count in range(1, 6):
        pending.append(lab.own(relay.begin(slow.authority, bytes(900_000))))
        wait_until(lambda: len(slow.requests) == count or not pending[-1].waiting(), "its fate")
        if not pending[-1].waiting():
            break
    assert 2 <= len(pending) <= 4
    assert_retry_later(pending.pop().reply(), 503)
    pending.append(lab.own(relay.begin(slow.authority)))
    slow.wait_for(len(pending))
    slow.release()
    assert {connection.reply().status for connection in pending} == {400}
    assert relay.forward(slow.authority, bytes(900_000)).status == 400


def test_the_idlest_target_makes_room_and_its_connection_is_closed(lab, forwarding):
    peers = [lab.upstream(forwarding.echo) for _ in range(8)]
    service = forwarding(lab, *(peer.authority for peer in peers), max_targets=2)
    for peer in peers[1:]:
        service.assert_forwards(peers[0].authority)
        service.assert_forwards(peer.authority)
    assert peers[0].accepted == 1
    wait_until(lambda: sum(each.open for peer in peers for each in peer.connections) <= 2,
               "the other connections to be closed")


def test_when_all_pooled_targets_are_busy_a_new_one_gets_503(lab, forwarding):
    peers = [lab.upstream(upstream.held(forwarding.echo)) for _ in range(3)]
    service = forwarding(lab, *(peer.authority for peer in peers), max_targets=2)
    pending = [lab.own(service.begin(peer.authority)) for peer in peers[:2]]
    peers[1].wait_for(1)
    assert_retry_later(service.forward(peers[2].authority), 503)
    for peer in peers:
        peer.release()
    assert {connection.reply().status for connection in pending} == {200}
    service.assert_forwards(peers[2].authority)


class Limited:
    def __init__(self, lab, forwarding, **options):
        self.peer = lab.upstream(forwarding.echo)
        self.service = forwarding(lab, self.peer.authority, **options)

    def ask(self, address="198.51.100.1", **options):
        return self.service.forward(self.peer.authority, params={"REMOTE_ADDR": address}, **options)


def test_a_client_gets_its_burst_and_then_429_from_every_worker(lab, forwarding):
    limited = Limited(lab, forwarding, rate_limit={"per_second": HARDLY_EVER, "burst": 5},
                      server={"workers": 4})
    burst = [lab.own(limited.service.begin(limited.peer.authority)) for _ in range(20)]
    assert sorted(connection.reply().status for connection in burst) == [200] * 5 + [429] * 15
    refused = limited.ask("127.0.0.1", headers={"x-forwarded-for": "198.51.100.9"})
    assert_retry_later(refused, 429)
    assert refused.proxy_status() == "http_request_denied" and len(limited.peer.requests) == 5


@pytest.mark.parametrize("first, second, status", [
    ("198.51.100.1", "198.51.100.2", 200),
    ("198.51.100.1", "::ffff:198.51.100.1", 429),
    ("::ffff:198.51.100.1", "::ffff:198.51.100.2", 200),
    ("2001:db8:0:100::1", "2001:db8:0:1ff:ffff::2", 429),
    ("2001:db8:0:100::1", "2001:db8:0:200::1", 200),
    (None, "unix:", 429),
])
def test_a_client_is_an_ipv4_address_or_an_ipv6_56(lab, forwarding, first, second, status):
    limited = Limited(lab, forwarding, rate_limit={"per_second": HARDLY_EVER, "burst": 1})
    assert (limited.ask(first).status, limited.ask(second).status) == (200, status)


def test_the_allowance_returns_with_time_up_to_the_burst(lab, forwarding):
    clock = lab.clock(monotonic=True)
    limited = Limited(lab, forwarding, rate_limit={"per_second": 0.01, "burst": 3}, env=clock.env)

    def allowed():
        return [limited.ask().status for _ in range(6)].count(200)

    assert allowed() == 3
    wait = int(limited.ask().headers["retry-after"])
    assert 50 < wait <= 101
    clock.advance(wait)
    assert allowed() == 1
    clock.advance(10_000)
    assert allowed() == 3


def test_the_limiters_table_is_bounded_and_a_crowd_shuts_no_newcomer_out(lab):
    limited = Limited(lab, roles.Proxy, rate_limit={"per_second": HARDLY_EVER, "burst": 1})
    handler = limited.service.handler

    # A target that is not allowed costs the client a request, and costs the test little.
    template = fastcgi.encode("POST", roles.Proxy.path("denied.test"),
                              {"content-type": roles.Proxy.request_type}, b"x",
                              {"REMOTE_ADDR": "10.aaa.bbb.ccc"})

    def crowd(hundreds):
        with handler.connect() as connection:
            for n in hundreds:
                prefix = template.replace(b"aaa.bbb", b"%d.%d" % (100 + n // 100, 100 + n % 100))
                connection.send(b"".join(prefix.replace(b"ccc", b"%d" % last)
                                         for last in range(100, 200)))
                output = b""
                while output.count(b"\r\n\r\n") < 100:
                    output += connection.socket.recv(65536) or pytest.fail("it closed")
                assert b"Status: 429" not in output
        return handler.memory_kb()

    before = crowd(range(1))
    assert limited.ask("10.100.100.101").status == 429
    full = crowd(range(1, 50 if sanitized() else 800))
    after = crowd(range(800, 810 if sanitized() else 1200))
    assert limited.ask().status == 200
    assert sanitized() or (full - before < 4096 and after - full < 256)
