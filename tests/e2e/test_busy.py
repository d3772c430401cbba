"""What a target or gateway does under load: accelerators, batches and shared sockets."""

import re
import signal

import pytest

from support import fastcgi, fronted, messages, resolver, roles
from support.pausing import in_one_turn
from support.process import wait_until
from support.roles import NEVER_MS, assert_resolved

BUSY = 50
LOW_ORDER = bytes.fromhex("e0eb7a7c3b41b8ae1656e3faf19fc46ada098deb9c32b1fd866205165f49b800")


@pytest.fixture(autouse=True)
def own_socket():
    fronted.needs_fastcgi()


def accelerators(service):
    return {name for name in ("nettle", "crypto_mb")
            if service.handler.metrics()[f'odoh_accelerator_in_use{{name="{name}"}}']}


def make_busy(service):
    def burst():
        with in_one_turn(service):
            pending = [service.begin() for _ in range(BUSY)]
        for query in pending:
            assert_resolved(query.answer())
        return accelerators(service)
    wait_until(burst, "the handler to find itself busy")


def batches(service):
    return [int(size) for size in re.findall(r"a batch of (\d+)", service.handler.log())]


def address_of(name):
    number = int(name.partition(".")[0])
    return f"10.0.{number // 200}.{number % 200}"


async def by_number(query):
    query.send(query.response(address_of(query.name)))


@pytest.fixture
def batching(lab, resolving, key_file):
    """The handler with tests/support/serial_batch.c for its backend, and already busy."""
    class Batching(resolving):
        program = f"../batching/{resolving.program}"
    scripted = lab.resolver()
    service = Batching(lab, key_file, scripted, resolver={"timeout_ms": NEVER_MS})
    make_busy(service)
    service.resolver = scripted
    return service


def with_share(service, share):
    """A query whose `enc` is another."""
    exchange = service.exchange()
    start = 7 if isinstance(service, roles.Gateway) else 3 + 32 + 2
    exchange.body = exchange.body[:start] + share + exchange.body[start + 32:]
    return exchange


def test_accelerators_are_loaded_only_once_it_is_busy(lab, resolving, key_file, unbound):
    service = resolving(lab, key_file, unbound)
    for _ in range(BUSY - 1):
        assert_resolved(service.resolve())
    assert not accelerators(service)
    make_busy(service)
    assert "nettle" in accelerators(service)
    assert_resolved(service.resolve())


def test_a_slow_trickle_never_makes_it_busy(lab, resolving, key_file, unbound):
    clock = lab.clock(monotonic=True)
    service = resolving(lab, key_file, unbound, env=clock.env)
    for _ in range(3):
        for _ in range(BUSY // 2):
            assert_resolved(service.resolve())
        clock.advance(2)
    assert not accelerators(service)


def test_a_lone_query_is_not_batched_and_waits_for_nobody(batching):
    before = batches(batching)
    for _ in range(3):
        assert_resolved(batching.resolve())
    assert batches(batching) == before


@pytest.mark.parametrize("count, sizes", [(2, [2]), (9, [8]), (21, [8, 8, 5])])
def test_queries_that_arrive_together_are_batched_and_get_their_own_answers(batching, count, sizes):
    batching.resolver.script = by_number
    before = batches(batching)
    with in_one_turn(batching):
        pending = {name: batching.begin(name) for name in (f"{n}.test" for n in range(count))}
    for name, query in pending.items():
        assert_resolved(query.answer(), address_of(name))
    assert batches(batching) == before + sizes


def test_a_bad_share_fails_only_its_own_query(batching):
    shares = {0: bytes(32), 3: LOW_ORDER, 7: b"\x09" * 32}
    exchanges = [with_share(batching, shares[place]) if place in shares else batching.exchange()
                 for place in range(8)]
    with in_one_turn(batching):
        connections = [exchange.begin(batching.handler) for exchange in exchanges]
    for place, (exchange, connection) in enumerate(zip(exchanges, connections)):
        with connection:
            reply = connection.reply()
        if place in shares:
            assert reply.status == 400
        else:
            assert_resolved(exchange.answer(reply))
    assert batches(batching)[-1] == 8


def test_a_request_that_follows_a_refused_one_on_its_connection_is_opened_too(batching):
    bad, good = with_share(batching, LOW_ORDER), batching.exchange()
    with batching.handler.connect() as connection:
        connection.send(b"".join(fastcgi.encode("POST", "/", {"content-type": exchange.media_type},
                                                exchange.body) for exchange in (bad, good)))
        assert connection.reply().status == 400
        assert_resolved(good.answer(connection.reply()))


@pytest.mark.parametrize("number", [signal.SIGHUP, signal.SIGTERM], ids=["reload", "stop"])
def test_a_signal_loses_no_query_of_a_batch(batching, number):
    with in_one_turn(batching):
        pending = [batching.begin() for _ in range(20)]
        batching.handler.signal(number)
    for query in pending:
        assert_resolved(query.answer())


def test_a_burst_to_loopback_shares_sockets_and_gives_them_back(lab, resolving, key_file):
    async def held(query):
        await query.resolver.released.wait()
        await by_number(query)
    scripted = lab.resolver(resolver.answer)
    service = resolving(lab, key_file, scripted, resolver={"timeout_ms": NEVER_MS})
    assert_resolved(service.resolve())
    at_rest = service.handler.descriptors()
    scripted.script = held
    pending = {name: service.begin(name) for name in (f"{n}.test" for n in range(320))}
    scripted.wait_for(1 + len(pending))
    assert len({query.port for query in scripted.queries}) == 320 // 16
    scripted.release()
    for name, query in pending.items():
        assert messages.records(query.answer()) == [address_of(name)]
    wait_until(lambda: service.handler.descriptors() <= at_rest + 3, "the sockets to be closed")


def test_a_resolver_that_comes_and_goes_is_used_whenever_it_is_there(lab, resolving, key_file):
    port = lab.free_port()
    service = resolving(lab, key_file, resolver.Resolver(port), resolver={"timeout_ms": NEVER_MS})
    for _ in range(3):
        for expected in ([], ["192.0.2.1"]):
            with resolver.Resolver(port if expected else lab.free_port()):
                with in_one_turn(service):
                    pending = [service.begin() for _ in range(20)]
                assert [messages.records(query.answer()) for query in pending] == [expected] * 20
