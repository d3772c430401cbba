"""What bounds a stream: its window, its silences, its own limit, a reload and a stop."""

import os
import resource
import select
import signal
import socket
import ssl
import threading
import time

import pytest

from support import bhttp, chunked, ohttp, roles
from support.chunked import END, content
from support.handler import Handler
from support.pausing import in_one_turn
from support.process import wait_until
from support.programs import program, sanitized
from support.roles import NEVER_MS, assert_resolved
from support.stream_peers import Call, Origin, OverFastcgi, Visit

GET = bhttp.request("GET", "api.test", "/")
POST = chunked.head("POST", "api.test", "/")
PIECE = bytes(16000)
RELAY_STREAMS = int(os.environ.get("TEST_RELAY_STREAMS", 200))


class Rig:
    def __init__(self, lab, key_file, unbound, env=None, server=None, inherits=False, **settings):
        self.lab, self.origin = lab, Origin(lab)
        config = roles.target_config(
            key_file, unbound, server={"workers": 1, **(server or {})},
            gateway={"origins": {"api.test": self.origin.url}, "timeout_ms": NEVER_MS, **settings})
        if inherits:
            path, file = lab.path("inherited.sock"), lab.write_config(config)
            listener = lab.own(socket.create_server(str(path), family=socket.AF_UNIX))
            process = lab.spawn([program("ohttp-gateway"), "--config", file], env, stdin=listener)
            self.handler = Handler(process, f"unix:{path}", file)
        else:
            self.handler = lab.handler("ohttp-gateway", config, env=env)
        self.key = ohttp.fetch_key(self.handler)

    def call(self):
        return self.lab.own(Call(self.key, OverFastcgi(self.handler)))

    def download(self):
        """A call whose response has begun, and its visit."""
        call = self.call().end(GET)
        visit = self.origin.accept().begin().write(b"first")
        call.read_until(b"first")
        return call, visit

    def assert_resolves(self):
        assert_resolved(ohttp.resolve(self.handler, self.key))

    def let_pass(self, clock, seconds):
        """First waits for the one worker to have dealt with all that came before."""
        self.assert_resolves()
        clock.advance(seconds)


@pytest.fixture
def start(lab, key_file, unbound):
    return lambda **options: Rig(lab, key_file, unbound, **options)


def fill(connection, write, most):
    """Writes pieces until `connection` takes no more, and returns how many it took."""
    count = 0
    while select.select([], [connection], [], 0.5)[1]:
        write()
        count += 1
        assert count < most, "nothing slows the sender"
    return count


def test_a_slow_reader_slows_the_origin_and_loses_nothing(start):
    rig = start()
    call, visit = rig.download()
    before = rig.handler.memory_kb()
    count = fill(visit.socket, lambda: visit.write(PIECE), 4000)
    assert sanitized() or rig.handler.memory_kb() - before < 1000
    rig.assert_resolves()
    threading.Thread(target=visit.end).start()
    assert call.response().body == b"first" + PIECE * count


def test_a_slow_origin_slows_the_client_and_loses_nothing(start):
    rig = start()
    call = rig.call().write(POST + content(b"first"))
    visit = rig.origin.accept()
    before = rig.handler.memory_kb()
    count = fill(call.transport.socket, lambda: call.write(content(PIECE)), 4000)
    assert sanitized() or rig.handler.memory_kb() - before < 1000
    rig.assert_resolves()
    threading.Thread(target=call.end, args=[END]).start()
    assert visit.read_all() == b"first" + PIECE * count


def test_a_client_that_leaves_while_it_is_being_slowed_is_noticed(start):
    rig = start()
    call = rig.call().write(POST + content(b"first"))
    visit = rig.origin.accept()
    fill(call.transport.socket, lambda: call.write(content(PIECE)), 4000)
    call.transport.close()
    wait_until(lambda: rig.handler.metrics()["odoh_streams"] == 0, "the stream to end")
    assert visit.read_all() is None


def allow_many_files():
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    if most < 4000:
        pytest.skip("the limit on open files is too low")
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))


def test_a_thousand_open_streams_cost_at_most_100_kb_each_and_dns_is_answered(start):
    allow_many_files()
    rig = start(server={"max_requests": 2})
    rig.assert_resolves()
    before = rig.handler.memory_kb()
    streams = [rig.download() for _ in range(1000)]
    for call, visit in streams:
        visit.write(PIECE + b"second")
        call.read_until(b"second")
    each = (rig.handler.memory_kb() - before) / len(streams)
    print(f"{each:.1f} kB for each stream")
    assert sanitized() or each <= 100
    assert rig.handler.metrics()["odoh_streams"] == 1000
    rig.assert_resolves()
    for call, visit in streams:
        visit.end()
        assert call.response().status == 200


def test_open_streams_cost_the_relay_at_most_100_kb_each(lab):
    """Each has a TLS connection of its own to the gateway, and has carried data both ways."""
    allow_many_files()
    gateway, tls = Origin(lab), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(*lab.ca.issue())
    authority = "localhost:%d" % gateway.listener.getsockname()[1]
    whole = lab.upstream(roles.Relay.echo)
    relay = roles.Relay(lab, authority, whole.authority, server={"max_requests": 2})
    relay.assert_forwards(whole.authority)
    before = relay.handler.memory_kb()
    for _ in range(RELAY_STREAMS):
        client = OverFastcgi(relay.handler, path=relay.path(authority))
        lab.own(client.connection)
        client.send(PIECE)
        client.finish()
        visit = lab.own(Visit(tls.wrap_socket(gateway.listener.accept()[0], server_side=True)))
        assert visit.read_all() == PIECE
        visit.begin(200, f"Content-Type: {chunked.RESPONSE_TYPE}\r\n").write(PIECE)
        assert client.head().status == 200 and client.read()
    each = (relay.handler.memory_kb() - before) / RELAY_STREAMS
    print(f"{each:.1f} kB for each stream")
    assert sanitized() or each <= 100
    assert relay.handler.metrics()["odoh_streams"] == RELAY_STREAMS
    relay.assert_forwards(whole.authority)


def test_past_max_streams_a_stream_gets_429_and_whole_requests_go_on(start):
    rig = start(server={"max_streams": 2})
    (call, visit), _ = rig.download(), rig.download()
    refused = rig.call().refusal()
    assert refused.failure() == (429, "connection_limit_reached") and refused.headers["retry-after"]
    rig.assert_resolves()
    visit.end()
    assert call.response().status == 200
    rig.download()


def test_streams_leave_a_quarter_of_the_connections_to_other_requests(start):
    rig = start(server={"max_connections": 12})
    for _ in range(9):
        rig.download()
    assert rig.call().end(ohttp.dns_request()).head().status == 429
    rig.assert_resolves()


def test_max_streams_of_0_switches_streams_off(start):
    assert start(server={"max_streams": 0}).call().refusal().failure() == (
        501, "incremental_refused")


def test_the_timeout_bounds_each_silence_and_not_the_whole(lab, start):
    clock = lab.clock(monotonic=True)
    rig = start(env=clock.env, timeout_ms=100_000)
    call = rig.call().write(POST + content(b"up"))
    visit = rig.origin.accept()
    for turn in range(3):
        clock.advance(60)
        call.write(content(b"up %d" % turn))
        visit.read_until(b"up %d" % turn)
    call.end(END)
    visit.read_all()
    visit.begin()
    for turn in range(3):
        visit.write(b"down %d" % turn)
        call.read_until(b"down %d" % turn)
        clock.advance(60)
    visit.end()
    assert call.response().status == 200


def test_a_client_that_falls_silent_gets_408(lab, start):
    clock = lab.clock(monotonic=True)
    rig = start(env=clock.env, timeout_ms=100_000)
    calls = [rig.call(), rig.call().write(POST + content(b"first"))]
    visit = rig.origin.accept()
    rig.let_pass(clock, 101)
    assert [call.refusal().status for call in calls] == [408, 408] and visit.read_all() is None


def test_a_handler_that_was_held_up_does_not_take_its_client_for_silent(lab, start):
    clock = lab.clock(monotonic=True)
    rig, request = start(env=clock.env, timeout_ms=100_000), ohttp.dns_request()
    call = rig.call().write(request[:5])
    rig.assert_resolves()
    with in_one_turn(rig):
        call.write(request[5:10])
        clock.advance(101)
    rig.assert_resolves()
    assert call.end(request[10:]).response().status == 200


def test_an_origin_that_falls_silent_gives_a_504_or_cuts_its_response(lab, start):
    clock = lab.clock(monotonic=True)
    rig = start(env=clock.env, timeout_ms=100_000)
    begun, _ = rig.download()
    waiting = rig.call().end(GET)
    rig.origin.accept()
    rig.let_pass(clock, 101)
    assert (waiting.response().status, begun.response()) == (504, None)


def test_a_client_that_stops_reading_is_cut(lab, start):
    clock = lab.clock(monotonic=True)
    rig = start(env=clock.env, timeout_ms=100_000)
    call, visit = rig.download()
    fill(visit.socket, lambda: visit.write(PIECE), 4000)
    rig.let_pass(clock, 101)
    visit.wait_until_dropped()
    assert call.response() is None


def test_after_a_reload_a_stream_has_ten_minutes(lab, start):
    clock = lab.clock(monotonic=True)
    rig = start(env=clock.env, timeout_ms=3_600_000)
    (prompt, prompt_visit), (late, late_visit) = rig.download(), rig.download()
    rig.handler.reload()
    newer, newer_visit = rig.download()
    clock.advance(540)
    time.sleep(1.2)
    prompt_visit.end()
    assert prompt.response().status == 200
    clock.advance(61)
    assert late.response() is None
    late_visit.wait_until_dropped()
    newer_visit.end()
    assert newer.response().status == 200


@pytest.mark.parametrize("inherits", [False, True], ids=["own-socket", "inherited-socket"])
def test_after_sigterm_a_stream_has_25_seconds(lab, start, inherits):
    clock = lab.clock(monotonic=True)
    rig = start(env=clock.env, inherits=inherits, timeout_ms=3_600_000)
    (prompt, prompt_visit), (late, _) = rig.download(), rig.download()
    rig.handler.signal(signal.SIGTERM)
    rig.handler.wait_for_log("stopping")
    if inherits:
        # No successor can take the socket yet, so whole requests would otherwise wait.
        rig.assert_resolves()
        assert rig.call().refusal().status == 503
    prompt_visit.write(b"second").end()
    assert prompt.response().body == b"firstsecond" and rig.handler.running()
    clock.advance(25)
    assert late.response() is None and rig.handler.wait() == 0
