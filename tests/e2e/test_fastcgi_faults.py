"""A web server that misbehaves. The layer under test is the same in every handler."""

import socket
import struct
import subprocess
import time

import pytest

from support import fastcgi, messages, odoh, resolver, roles
from support.process import run, wait_until
from support.programs import program
from support.roles import NEVER_MS, assert_resolved
from support.unbound import BIG_NAME

HEADERS = {"content-type": odoh.MEDIA_TYPE}
PARAMS = fastcgi.stream(fastcgi.PARAMS, fastcgi.pairs(fastcgi.variables("POST", "/", HEADERS,
                                                                        bytes(100))))
STALLS = {
    "nothing-sent": b"",
    "in-a-header": fastcgi.begin()[:3],
    "after-begin": fastcgi.begin(),
    "in-the-parameters": fastcgi.begin() + PARAMS[:30],
    "before-the-body": fastcgi.begin() + PARAMS,
    "in-the-body": fastcgi.begin() + PARAMS + fastcgi.record(fastcgi.STDIN, bytes(50)),
    "before-the-last-record": fastcgi.begin() + PARAMS + fastcgi.record(fastcgi.STDIN, bytes(100)),
}
NOT_FASTCGI = {
    "http": b"GET / HTTP/1.1\r\nHost: a\r\n\r\n",
    "short-begin": fastcgi.record(fastcgi.BEGIN_REQUEST, b"\0\1"),
    "body-before-parameters": fastcgi.begin() + fastcgi.stream(fastcgi.STDIN, b"x"),
    "huge-lengths": fastcgi.begin() + fastcgi.stream(fastcgi.PARAMS, b"\xff" * 8 + b"ab"),
    "pair-cut-short": fastcgi.begin() + fastcgi.stream(fastcgi.PARAMS, b"\5\5ab"),
}


@pytest.fixture
def target(lab, key_file, unbound):
    return roles.Target(lab, key_file, unbound, server={"io_timeout_ms": NEVER_MS})


@pytest.fixture
def impatient(lab, key_file, unbound):
    return roles.Target(lab, key_file, unbound, server={"io_timeout_ms": 300})


def encode(exchange, **options):
    return fastcgi.encode("POST", "/", HEADERS, exchange.body, **options)


def wait_until_idle(handler):
    def idle():
        metrics = handler.metrics()
        return (metrics["odoh_connections"], metrics["odoh_requests_in_flight"]) == (1, 0)
    wait_until(idle, "the other connections to be freed")


def test_stalled_requests_delay_no_other(lab, target):
    stalled = [lab.own(target.handler.connect().send(data)) for data in STALLS.values()]
    assert_resolved(target.resolve())
    assert all(connection.waiting() for connection in stalled)
    target.handler.kill()


def test_a_stalled_request_is_closed_at_the_timeout(lab, impatient):
    for connection in [lab.own(impatient.handler.connect().send(data)) for data in STALLS.values()]:
        assert connection.drain() == b""


def test_a_trickle_does_not_extend_the_timeout(impatient):
    with impatient.handler.connect() as connection, pytest.raises(ConnectionError):
        for byte in encode(impatient.exchange()):
            connection.send(bytes([byte]))
            time.sleep(0.05)


def test_a_kept_connection_is_closed_once_it_has_been_idle(lab, key_file, unbound):
    target = roles.Target(lab, key_file, unbound, server={"idle_timeout_ms": 100})
    with target.exchange().begin(target.handler) as connection:
        assert connection.reply().status == 200 and connection.drain() == b""


def test_a_request_cut_at_any_byte_frees_its_connection(target):
    whole = encode(target.exchange())
    for size in range(len(whole) + 1):
        target.handler.connect().send(whole[:size]).close()
    wait_until_idle(target.handler)
    assert_resolved(target.resolve())


def test_a_peer_that_leaves_while_the_resolver_works_does_no_harm(lab, resolving, key_file):
    slow = lab.resolver(resolver.hold)
    service = resolving(lab, key_file, slow, resolver={"timeout_ms": NEVER_MS})
    pending = [service.begin(f"{index}.test") for index in range(20)]
    slow.wait_for(20)
    for query in pending[1:]:
        query.connection.close()
    slow.release()
    assert_resolved(pending[0].answer())
    wait_until_idle(service.handler)


def test_an_aborted_request_is_ended_and_its_connection_serves_the_next(target):
    exchange = target.exchange()
    with target.handler.connect() as connection:
        connection.send(STALLS["in-the-body"] + fastcgi.record(fastcgi.ABORT_REQUEST))
        assert connection.read_record()[0] == fastcgi.END_REQUEST
        assert_resolved(exchange.answer(connection.send(encode(exchange)).reply()))


def test_a_request_may_come_a_byte_at_a_time(target):
    exchange = target.exchange()
    with target.handler.connect() as connection:
        for byte in encode(exchange):
            connection.send(bytes([byte]))
            time.sleep(0.0005)
        assert_resolved(exchange.answer(connection.reply()))


@pytest.mark.parametrize("options", [{"size": 1}, {"size": 7, "padding": 255},
                                     {"request_id": 65535}], ids=str)
def test_records_may_have_any_size_padding_and_id(target, options):
    exchange = target.exchange()
    with target.handler.connect() as connection:
        assert_resolved(exchange.answer(connection.send(encode(exchange, **options)).reply()))


def test_requests_sent_back_to_back_are_answered_in_order(target):
    exchanges = [target.exchange() for _ in range(20)]
    with target.handler.connect().send(b"".join(map(encode, exchanges))) as connection:
        for exchange in exchanges:
            assert_resolved(exchange.answer(connection.reply()))


def test_a_connection_that_is_not_kept_is_closed_after_the_reply_even_if_half_closed(target):
    exchange = target.exchange()
    with target.handler.connect().send(encode(exchange, keep=False)) as connection:
        connection.socket.shutdown(socket.SHUT_WR)
        assert_resolved(exchange.answer(connection.reply()))
        assert connection.drain() == b""


@pytest.fixture(params=["fastcgi", "cgi"])
def endpoint(request, lab, target):
    return target.handler if request.param == "fastcgi" else lab.cgi("odoh-target", target.config)


@pytest.mark.parametrize("length", [None, ""])
def test_content_length_may_be_absent(target, endpoint, length):
    exchange = target.exchange()
    assert_resolved(exchange.answer(exchange.send(endpoint, params={"CONTENT_LENGTH": length})))


@pytest.mark.parametrize("length, status", [("0", 400), ("10", 400), ("1000", 400), ("-1", 400),
                                            ("ten", 400), ("16385", 413), ("9" * 18, 413)])
def test_a_wrong_content_length_is_refused(target, endpoint, length, status):
    assert target.exchange().send(endpoint, params={"CONTENT_LENGTH": length}).status == status


def test_a_length_that_wraps_around_is_not_believed(target, endpoint):
    exchange = target.exchange()
    for bits in (32, 64):
        length = str(2 ** bits + len(exchange.body))
        assert exchange.send(endpoint, params={"CONTENT_LENGTH": length}).status in (400, 413)


@pytest.mark.parametrize("declared", [True, False])
def test_a_body_over_the_limit_gets_413_before_it_ends(target, declared):
    params = {"CONTENT_LENGTH": "20000" if declared else None}
    unfinished = fastcgi.encode("POST", "/", HEADERS, bytes(20000), params)[:-8]
    exchange = target.exchange()
    with target.handler.connect().send(unfinished) as connection:
        assert connection.reply().status == 413
        connection.send(fastcgi.record(fastcgi.STDIN) + encode(exchange))
        assert_resolved(exchange.answer(connection.reply()))


def test_cgi_gives_up_on_a_body_that_stalls(lab, impatient):
    env = {"ODOH_CONFIG": impatient.handler.config_file,
           **fastcgi.variables("POST", "/", HEADERS, bytes(100))}
    process = lab.spawn([program("odoh-target")], env, stdin=subprocess.PIPE)
    with process.child.stdin:
        process.wait()
    assert process.log().startswith("Status: 400")


def big_requests(target):
    exchange = target.exchange(messages.query(BIG_NAME, "TXT"))
    return exchange, encode(exchange) * 40


def test_a_peer_that_stops_reading_delays_no_other_and_can_resume(target):
    exchange, requests = big_requests(target)
    with target.handler.connect().send(requests) as connection:
        wait_until(lambda: not connection.waiting(), "the first reply")
        for _ in range(50):
            assert_resolved(target.resolve())
        assert target.handler.metrics()['odoh_requests_total{outcome="ok"}'] < 50 + 40
        assert all(len(exchange.open(connection.reply())[0]) > 50_000 for _ in range(40))


def test_a_peer_that_stops_reading_is_closed_at_the_timeout(lab, key_file, unbound):
    target = roles.Target(lab, key_file, unbound, server={"io_timeout_ms": 1000})
    with target.handler.connect().send(big_requests(target)[1]) as connection:
        target.handler.wait_for_log("did not read the reply")
        assert len(connection.drain()) < 40 * 50_000


@pytest.mark.parametrize("kind", NOT_FASTCGI)
def test_what_is_not_fastcgi_is_closed_at_once(target, kind):
    with target.handler.connect().send(NOT_FASTCGI[kind]) as connection:
        assert connection.drain() == b""
    assert_resolved(target.resolve())


def test_parameters_are_bounded(target):
    assert target.exchange().send(target.handler, headers={"cookie": "x" * 60_000}).status == 200
    with pytest.raises(ConnectionError):
        target.exchange().send(target.handler, headers={"cookie": "x" * 1_000_000})


def test_management_records_other_roles_and_multiplexing_get_the_protocols_answers(target):
    def end(request_id, status):
        return fastcgi.END_REQUEST, request_id, struct.pack("!4xB3x", status)
    exchange, asked = target.exchange(), fastcgi.pairs({"FCGI_MPXS_CONNS": ""}) * 100
    with target.handler.connect() as peer:
        assert peer.send(fastcgi.record(fastcgi.GET_VALUES, asked, 0)).read_record() == (
            fastcgi.GET_VALUES_RESULT, 0, fastcgi.pairs({"FCGI_MPXS_CONNS": "0"}))
        assert peer.send(fastcgi.record(99, b"", 0)).read_record()[0] == fastcgi.UNKNOWN_TYPE
        assert peer.send(fastcgi.begin(role=2)).read_record() == end(1, 3)
        whole = encode(exchange)
        assert peer.send(whole[:16] + fastcgi.begin(request_id=2)).read_record() == end(2, 1)
        assert_resolved(exchange.answer(peer.send(whole[16:]).reply()))


def test_with_few_descriptors_admitted_requests_succeed_and_the_rest_are_closed(lab, key_file,
                                                                                unbound):
    target = roles.Target(lab, key_file, unbound, prefix=["prlimit", "--nofile=64"],
                          server={"io_timeout_ms": NEVER_MS})
    connections = [lab.own(target.handler.connect()) for _ in range(100)]
    assert connections[-1].drain() == b""
    target.handler.wait_for_log("open files")
    exchange, admitted = target.exchange(), [each for each in connections if each.waiting()]
    assert len(admitted) >= 10
    for connection in [each.send(encode(exchange)) for each in admitted]:
        assert_resolved(exchange.answer(connection.reply()))


def test_with_no_descriptors_left_it_neither_spins_nor_stays_down(lab, target):
    def limit(count):
        run(["prlimit", f"--pid={target.handler.pid}", f"--nofile={count}:"])
    exchange = target.exchange()
    kept = lab.own(target.handler.begin("GET", "/"))
    kept.reply()
    limit(3)
    assert kept.send(encode(exchange)).reply().status in (200, 503)
    waiting = lab.own(exchange.begin(target.handler))
    target.handler.wait_for_log("Too many open files")
    before = target.handler.cpu_seconds()
    time.sleep(1)
    assert target.handler.cpu_seconds() - before < 0.1
    limit(200)
    assert_resolved(exchange.answer(waiting.reply()))
    assert_resolved(exchange.answer(kept.send(encode(exchange)).reply()))
