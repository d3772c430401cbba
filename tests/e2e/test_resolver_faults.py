"""A resolver that misbehaves, as the target and the gateway meet it."""

import asyncio
import socket
import time
from types import SimpleNamespace

import dns.flags
import dns.name
import dns.rcode
import pytest

from support import fronted, messages, resolver, roles
from support.process import wait_until
from support.roles import NEVER_MS, assert_resolved
from support.wire import u16

FAULTY = "faulty.test"
WRONG_ADDRESS = "192.0.2.66"


def target_of_remote(lab, key_file, *resolvers, **options):
    return roles.Target(lab, key_file, *map(resolver.as_if_remote, resolvers), **options)


@pytest.fixture(params=[roles.Target, roles.Gateway, target_of_remote],
                ids=["target", "gateway", "remote"])
def resolving(request):
    return request.param


def over_tcp(script):
    async def truncating(query):
        await script(query) if query.tcp else query.send(query.truncated())
    return truncating


def sending(make):
    async def script(query):
        query.send(make(query))
    return script


def stray(change):
    def make(query):
        response = messages.parse(query.response(WRONG_ADDRESS).to_wire())
        change(response)
        return response
    return make


async def cut_short(query):
    wire = query.response().to_wire()
    query.write(u16(len(wire)) + wire[:-5])
    query.stream.close()


async def half_sent(query):
    query.write(u16(100) + query.wire[:20])


async def closed_unanswered(query):
    query.stream.close()


STRAYS = {
    "other-id": stray(lambda reply: setattr(reply, "id", reply.id ^ 1)),
    "other-name": stray(lambda reply: setattr(reply.question[0], "name", dns.name.from_text("x"))),
    "other-type": stray(lambda reply: setattr(reply.question[0], "rdtype", 28)),
    "no-question": stray(lambda reply: reply.question.clear()),
    "not-a-response": stray(lambda reply: setattr(reply, "flags", dns.flags.RD)),
    "empty": lambda query: b"",
    "one-byte": lambda query: b"\0",
    "cut": lambda query: query.response(WRONG_ADDRESS).to_wire()[:-13],
    "pointer-loop": lambda query: query.response(WRONG_ADDRESS).to_wire().replace(
        b"\xc0\x0c", b"\xc0" + bytes([12 + len(query.name) + 6])),
}
STALLS = {
    "silent": resolver.ignore,
    "only-strays": sending(STRAYS["other-id"]),
    "tcp-silent": over_tcp(resolver.ignore),
    "tcp-half-sent": over_tcp(half_sent),
}
FAULTS = {
    **STALLS,
    "only-malformed": sending(STRAYS["cut"]),
    "servfail": sending(lambda query: query.response(rcode=dns.rcode.SERVFAIL)),
    "tcp-cut-short": over_tcp(cut_short),
    "tcp-closed": over_tcp(closed_unanswered),
    "tcp-empty-message": over_tcp(sending(STRAYS["empty"])),
    "tcp-malformed": over_tcp(sending(STRAYS["cut"])),
    "tcp-other-id": over_tcp(sending(STRAYS["other-id"])),
    "tcp-truncated-again": sending(lambda query: query.truncated()),
}


def closed_port(lab):
    return SimpleNamespace(address=f"127.0.0.1:{lab.free_port()}")


def assert_servfail(service):
    query = messages.query(FAULTY)
    answer = service.resolve(query)
    assert query.is_response(answer) and answer.question == query.question
    assert answer.rcode() == dns.rcode.SERVFAIL and not answer.answer


def healthy(service):
    metrics = service.handler.metrics()
    return [metrics[f'odoh_upstream_healthy{{upstream="{place}"}}'] for place in (0, 1)]


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_gets_an_encrypted_servfail(lab, resolving, key_file, fault):
    assert_servfail(resolving(lab, key_file, lab.resolver(FAULTS[fault]),
                              resolver={"timeout_ms": 300}))


def test_the_timeout_is_the_whole_budget_however_many_resolvers_there_are(lab, resolving, key_file):
    silent = [lab.resolver(resolver.ignore) for _ in range(8)]
    service = resolving(lab, key_file, *silent, resolver={"timeout_ms": 1500})
    started = time.monotonic()
    assert_servfail(service)
    assert 1.4 < time.monotonic() - started < 4 * 1.5


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_does_not_delay_other_queries(lab, resolving, key_file, fault):
    faulty = lab.resolver(resolver.only_for(FAULTY, FAULTS[fault]))
    service = resolving(lab, key_file, faulty, resolver={"timeout_ms": NEVER_MS})
    pending = [service.begin(FAULTY) for _ in range(5)]
    wait_until(lambda: len(faulty.queries) >= 5, "the faulty queries")
    for _ in range(5):
        assert_resolved(service.resolve())
    assert fault not in STALLS or all(query.waiting() for query in pending)
    service.handler.kill()


def test_a_closed_port_gets_servfail_without_waiting_for_the_timeout(lab, resolving, key_file):
    assert_servfail(resolving(lab, key_file, closed_port(lab), resolver={"timeout_ms": NEVER_MS}))


def test_truncation_with_no_tcp_service_gets_servfail(lab, resolving, key_file):
    udp_only = lab.resolver(over_tcp(resolver.answer), tcp=False)
    assert_servfail(resolving(lab, key_file, udp_only, resolver={"timeout_ms": NEVER_MS}))


def test_a_resolver_that_refuses_the_query_gives_a_dns_error(lab, resolving, key_file):
    refusing = lab.resolver(sending(lambda query: query.response(rcode=dns.rcode.REFUSED)))
    answer = resolving(lab, key_file, refusing).resolve()
    assert answer.rcode() in (dns.rcode.REFUSED, dns.rcode.SERVFAIL)


@pytest.mark.parametrize("kind", STRAYS)
def test_a_stray_or_malformed_reply_does_not_hide_the_real_one(lab, resolving, key_file, kind):
    async def noisy(query):
        query.send(STRAYS[kind](query))
        await resolver.answer(query)
    service = resolving(lab, key_file, lab.resolver(noisy), resolver={"timeout_ms": NEVER_MS})
    assert_resolved(service.resolve())


def test_a_reply_from_another_port_is_not_believed(lab, resolving, key_file):
    async def preceded_by_another_sender(query):
        with socket.socket(type=socket.SOCK_DGRAM) as other:
            other.sendto(query.response(WRONG_ADDRESS).to_wire(), ("127.0.0.1", query.port))
        await resolver.answer(query)
    assert_resolved(resolving(lab, key_file, lab.resolver(preceded_by_another_sender)).resolve())


def test_a_lost_datagram_is_sent_again(lab, resolving, key_file):
    async def lossy(query):
        if len(query.resolver.queries) > 1:
            await resolver.answer(query)
    assert_resolved(resolving(lab, key_file, lab.resolver(lossy),
                              resolver={"timeout_ms": 8000}).resolve())


def test_a_slow_reply_to_the_first_datagram_still_counts_after_a_retry(lab, resolving, key_file):
    async def late(query):
        if query is not query.resolver.queries[0]:
            await resolver.answer(query.resolver.queries[0])
    assert_resolved(resolving(lab, key_file, lab.resolver(late),
                              resolver={"timeout_ms": 8000}).resolve())


def test_a_tcp_reply_may_come_a_byte_at_a_time(lab, resolving, key_file):
    async def dribble(query):
        wire = query.response().to_wire()
        for byte in u16(len(wire)) + wire:
            query.write(bytes([byte]))
            await asyncio.sleep(0.001)
    service = resolving(lab, key_file, lab.resolver(over_tcp(dribble)),
                        resolver={"timeout_ms": NEVER_MS})
    assert_resolved(service.resolve())


def test_a_datagram_larger_than_was_offered_is_not_cut(lab, resolving, key_file):
    addresses = sorted(f"10.0.{index // 200}.{index % 200}" for index in range(400))
    large = lab.resolver(sending(lambda query: query.response(*addresses)))
    assert messages.records(resolving(lab, key_file, large).resolve()) == addresses


@pytest.mark.parametrize("fault", ["closed", "silent", "refusing", "badvers", "tcp-cut-short"])
def test_one_of_two_dead_fails_no_query(lab, resolving, key_file, unbound, fault):
    scripts = {**FAULTS, "refusing": sending(lambda query: query.response(rcode=dns.rcode.REFUSED)),
               "badvers": sending(lambda query: query.response(rcode=dns.rcode.BADVERS))}
    dead = closed_port(lab) if fault == "closed" else lab.resolver(scripts[fault])
    service = resolving(lab, key_file, dead, unbound, resolver={"timeout_ms": 8000})
    for query in [service.begin() for _ in range(10)]:
        assert_resolved(query.answer())


def test_the_first_is_preferred_shunned_when_dead_and_returned_to(lab, key_file, resolving):
    fronted.needs_memory()
    first, second = lab.resolver(), lab.resolver()
    service = resolving(lab, key_file, first, second, resolver={"timeout_ms": 8000})

    def share_of_first(label):
        for index in range(30):
            assert_resolved(service.resolve(f"{index}.{label}.test"))
        return len({query.name for query in first.queries if label in query.name})

    assert share_of_first("before") == 30 and healthy(service) == [1, 1]
    first.script = resolver.ignore
    for query in [service.begin(f"{index}.test") for index in range(10)]:
        assert_resolved(query.answer())
    assert healthy(service) == [0, 1]
    assert share_of_first("during") < 10
    first.script = resolver.answer
    wait_until(lambda: service.resolve() and healthy(service) == [1, 1], "the first to recover")
    assert share_of_first("after") == 30


def test_one_name_that_never_resolves_does_not_cost_the_only_resolver(lab, resolving, key_file):
    only = lab.resolver(resolver.only_for(FAULTY, resolver.ignore))
    service = resolving(lab, key_file, only, resolver={"timeout_ms": 1500})
    for query in [service.begin(FAULTY) for _ in range(10)]:
        assert query.answer().rcode() == dns.rcode.SERVFAIL
    assert service.handler.health().status == 200
    assert_resolved(service.resolve())
