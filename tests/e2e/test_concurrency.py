"""Many requests in flight at once."""

import asyncio
import resource
import socket

import dns.rcode
import pytest

from support import messages, resolver, upstream
from support.process import PATIENCE
from support.programs import sanitized
from support.roles import NEVER_MS, assert_resolved

MANY = 5000
STEP = 500


def test_500_queries_to_a_slow_resolver_wait_side_by_side(lab, resolving, key_file):
    """Each answer takes half a second, and none is sent before all of the queries have come."""
    async def slow(query):
        if query.wire not in waiting:
            waiting.add(query.wire)
            await asyncio.sleep(0.5)
            await resolver.hold(query)
    waiting, peer = set(), lab.resolver(slow)
    service = resolving(lab, key_file, peer, resolver={"timeout_ms": NEVER_MS})
    pending = [service.begin(f"{index}.test") for index in range(500)]
    peer.wait_for(500)
    peer.release()
    for index, query in enumerate(pending):
        answer = query.answer()
        assert_resolved(answer)
        assert answer.question[0].name.to_text() == f"{index}.test."


@pytest.fixture
def descriptors():
    if resource.getrlimit(resource.RLIMIT_NOFILE)[1] < 3 * MANY:
        pytest.skip(f"this needs a limit of {3 * MANY} open files")


def assert_linear(memory, most_kb):
    """`memory` is {requests in flight: kB}."""
    def each(low, high):
        return (memory[high] - memory[low]) / (high - low)
    early, late = each(0, MANY // 2), each(MANY // 2, MANY)
    print(f"kB by requests in flight: {memory}; each {early:.1f} kB, then {late:.1f} kB")
    if not sanitized():
        assert late < 1.25 * early and each(0, MANY) < most_kb


class Hoarder:
    """A resolver that is light enough for thousands of queries and their retries each second."""

    def __init__(self, lab):
        self.socket, self.held = lab.own(socket.socket(type=socket.SOCK_DGRAM)), {}
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
        self.socket.bind(("127.0.0.1", lab.free_port()))
        self.socket.settimeout(PATIENCE)
        self.address = "%s:%d" % self.socket.getsockname()

    def wait_for(self, count):
        while len(self.held) < count:
            wire, sender = self.socket.recvfrom(512)
            self.held[wire[12:]] = wire, sender

    def release(self):
        """With NXDOMAIN, which is the query with other flags."""
        for wire, sender in self.held.values():
            self.socket.sendto(wire[:2] + b"\x81\x83" + wire[4:], sender)


def test_memory_is_linear_up_to_5000_queries_in_flight(lab, resolving, key_file, descriptors):
    slow, template = Hoarder(lab), messages.to_wire("xxxx.test")
    service = resolving(lab, key_file, slow, resolver={"timeout_ms": 4 * NEVER_MS})
    exchanges = [service.exchange(template.replace(b"xxxx", b"%04d" % n)) for n in range(MANY)]
    pending, memory = [], {0: service.handler.memory_kb()}
    for start in range(0, MANY, STEP):
        pending += [lab.own(each.begin(service.handler)) for each in exchanges[start:start + STEP]]
        slow.wait_for(len(pending))
        memory[len(pending)] = service.handler.memory_kb()
    assert service.handler.metrics()["odoh_requests_in_flight"] == MANY
    slow.release()
    for number, (exchange, connection) in enumerate(zip(exchanges, pending)):
        answer, _ = service.unwrap(exchange, connection.reply())
        assert answer[3] & 15 == dns.rcode.NXDOMAIN and answer[13:17] == b"%04d" % number
    assert_linear(memory, 16)


def test_memory_is_linear_up_to_5000_forwarded_requests(lab, forwarding, descriptors):
    slow = lab.upstream(upstream.in_turn(forwarding.echo, upstream.held(forwarding.echo)))
    service = forwarding(lab, slow.authority)
    service.assert_forwards(slow.authority)
    pending, memory = [], {0: service.handler.memory_kb()}
    while len(pending) < MANY:
        pending += [lab.own(service.begin(slow.authority, b"%d" % (len(pending) + index)))
                    for index in range(STEP)]
        slow.wait_for(1 + len(pending))
        memory[len(pending)] = service.handler.memory_kb()
    slow.release()
    assert [connection.reply().body for connection in pending] == [b"%d" % n for n in range(MANY)]
    assert_linear(memory, 128)
