"""Who may ask the stub and how, and how it starts, reloads and stops."""

import signal
import socket
import sys

import dns.rcode
import pytest

from support import messages, resolver
from support.key_files import built_with_hybrid
from support.process import PATIENCE, run
from support.programs import program
from support.roles import NEVER_MS, assert_resolved
from support.stub import Mesh, Stub, stub_config
from support.stub_peers import Proxy, Target
from support.wire import vector16

NOWHERE = [{"proxy": "https://a.localhost:1/proxy", "target": "https://b.localhost:1"}]


class Stream:
    def __init__(self, lab, stub, source="127.0.0.1"):
        self.socket = lab.own(socket.create_connection(("127.0.0.1", stub.port), PATIENCE,
                                                       (source, 0)))
        self.input = lab.own(self.socket.makefile("rb"))

    def send(self, *names):
        self.socket.sendall(b"".join(vector16(messages.to_wire(name)) for name in names))
        return self

    def read(self):
        """None once the stub has closed the connection."""
        try:
            length = int.from_bytes(self.input.read(2), "big")
        except ConnectionResetError:
            return None
        return messages.parse(self.input.read(length)) if length else None

    def read_name(self):
        return self.read().question[0].name.to_text(omit_final_dot=True)


@pytest.fixture
def held(lab):
    """A resolver that holds the names under held.test, and a route to it."""
    peer = lab.resolver(lambda query: (resolver.hold if query.name.endswith("held.test")
                                       else resolver.answer)(query))
    peer.routes = [Proxy(lab, Target(lab, peer)).route]
    return peer


@pytest.mark.parametrize("wildcard", ["0.0.0.0", "[::]"])
def test_an_answer_comes_from_the_address_that_was_asked(lab, wildcard):
    port = lab.free_port()
    stub = Stub(lab, NOWHERE, port=port, listen=[f"{wildcard}:{port}"], allow="127.0.0.0/8, ::1")
    for address in ["127.0.0.1", "127.9.8.7", *["::1"] * (wildcard == "[::]")]:
        for tcp in (False, True):
            assert_resolved(stub.ask("localhost", at=address, tcp=tcp), "127.0.0.1")


def test_an_address_may_be_listed_beside_the_wildcard_that_covers_it(lab):
    port = lab.free_port()
    hosts = ("127.0.0.1", "0.0.0.0", "[::]", "[::1]")
    stub = Stub(lab, NOWHERE, port=port, listen=[f"{host}:{port}" for host in hosts])
    stub.reload()
    for address in ("127.0.0.1", "::1"):
        for tcp in (False, True):
            assert_resolved(stub.ask("localhost", at=address, tcp=tcp), "127.0.0.1")


def test_a_stranger_is_refused_with_no_more_than_it_sent(lab, held):
    stub = Stub(lab, held.routes, allow=["127.0.0.0/30", "::/0"], timeout_ms=20000)
    assert_resolved(stub.ask("cached.test", source="127.0.0.3"))
    for name in ("cached.test", "other.test", "localhost"):
        query = messages.query(name)
        answer = stub.ask(query, source="127.0.0.4")
        assert answer.rcode() == dns.rcode.REFUSED
        assert len(answer.to_wire()) <= len(query.to_wire())
    stream = Stream(lab, stub, "127.0.0.4").send("other.test")
    assert (stream.read().rcode(), stream.read()) == (dns.rcode.REFUSED, None)
    assert [query.name for query in held.queries] == ["cached.test"]


def test_answers_over_tcp_come_as_they_are_ready_even_after_a_half_close(lab, held):
    stream = Stream(lab, Stub(lab, held.routes, timeout_ms=20000, idle_timeout_ms=20000))
    stream.send("held.test", "quick.test").socket.shutdown(socket.SHUT_WR)
    assert stream.read_name() == "quick.test"
    held.release()
    assert (stream.read_name(), stream.read()) == ("held.test", None)


def test_a_query_may_come_a_byte_at_a_time_or_among_thousands(lab):
    stream = Stream(lab, Stub(lab, NOWHERE))
    stream.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    framed = vector16(messages.to_wire("localhost"))
    for byte in framed:
        stream.socket.send(bytes([byte]))
    first = vector16(stream.input.read(int.from_bytes(stream.input.read(2), "big")))
    stream.socket.sendall(framed * 2000)
    assert stream.input.read(len(first) * 2000) == first * 2000


def test_an_idle_connection_is_closed_but_not_one_that_waits_for_an_answer(lab, held):
    stub = Stub(lab, held.routes, timeout_ms=20000, idle_timeout_ms=500)
    waiting = Stream(lab, stub).send("held.test")
    held.wait_for(1)
    silent, partial = Stream(lab, stub), Stream(lab, stub)
    partial.socket.send(b"\0\x40half")
    assert (silent.read(), partial.read()) == (None, None)
    held.release()
    assert (waiting.read_name(), waiting.read()) == ("held.test", None)


def test_an_asker_that_does_not_read_is_held_back_and_then_dropped(lab):
    stub = Stub(lab, NOWHERE, idle_timeout_ms=500)
    stream = Stream(lab, stub)
    queries = vector16(messages.to_wire("x.invalid")) * 10000
    with pytest.raises(ConnectionError):
        for _ in range(300):
            stream.socket.sendall(queries)
    assert_resolved(stub.ask("localhost", tcp=True), "127.0.0.1")


def test_the_connection_idle_longest_makes_room(lab, held):
    stub = Stub(lab, held.routes, max_connections=3, timeout_ms=20000, idle_timeout_ms=60000)
    streams = [Stream(lab, stub).send("held.test")]
    held.wait_for(1)
    for _ in range(3):
        streams.append(Stream(lab, stub).send("localhost"))
        assert streams[-1].read()
    assert streams[1].read() is None
    held.release()
    assert streams[0].read() and streams[2].send("localhost").read()


def test_queries_past_the_limit_get_servfail_and_cached_ones_an_answer(lab, held):
    stub = Stub(lab, held.routes, max_queries=2, timeout_ms=20000)
    assert_resolved(stub.ask("cached.test"))
    stream = Stream(lab, stub).send("a.held.test", "b.held.test", "c.held.test")
    assert stream.read().rcode() == dns.rcode.SERVFAIL
    assert_resolved(stub.ask("cached.test"))
    held.release()
    assert {stream.read_name(), stream.read_name()} == {"a.held.test", "b.held.test"}
    assert_resolved(stub.ask("c.held.test"))


def test_a_burst_of_slow_names_all_goes_out_and_holds_up_no_other(lab):
    held = lab.resolver(lambda query: (resolver.answer if query.name == "quick.test"
                                       else resolver.hold)(query))
    stub = Mesh(lab, held, patient=True).stub(lab, timeout_ms=NEVER_MS)
    stream = Stream(lab, stub).send(*(f"{number}.test" for number in range(200)), "quick.test")
    assert stream.read_name() == "quick.test"
    held.wait_for(201)
    held.release()
    assert len({stream.read_name() for _ in range(200)}) == 200


ACTIVATE = """import os, sys
for number, given in enumerate(sys.argv[1:3], 3):
    os.dup2(int(given), number)
os.environ.update(LISTEN_FDS="2", LISTEN_PID=str(os.getpid()))
os.execv(sys.argv[3], sys.argv[3:])
"""


def test_sockets_from_systemd_are_served_beside_its_own(lab):
    port = lab.free_port()
    datagrams = lab.own(socket.socket(type=socket.SOCK_DGRAM))
    datagrams.bind(("127.0.2.53", port))
    given = [datagrams.fileno(), lab.own(socket.create_server(("127.0.2.53", port))).fileno()]
    manager = lab.own(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    manager.bind(str(lab.path("notify")))
    manager.settimeout(PATIENCE)
    stub = Stub(lab, NOWHERE, {"NOTIFY_SOCKET": manager.getsockname()}, port=port,
                prefix=[sys.executable, "-c", ACTIVATE, *given], spawning={"pass_fds": given})
    assert manager.recv(100).startswith(b"READY=1")
    stub.reload()
    for address in ("127.0.2.53", "127.0.0.1"):
        for tcp in (False, True):
            assert_resolved(stub.ask("localhost", at=address, tcp=tcp), "127.0.0.1")


def test_a_reload_loses_no_query_and_a_bad_one_changes_nothing(lab, held):
    stub = Stub(lab, held.routes, timeout_ms=20000)
    stream = Stream(lab, stub).send("held.test")
    held.wait_for(1)
    busy = lab.own(socket.create_server(("127.0.0.1", lab.free_port()))).getsockname()[1]
    for bad in ({"routes": []}, {"ca_file": "absent"}, {"listen": f"127.0.0.1:{busy}"}):
        stub.reload({"stub": {**stub.config["stub"], **bad}}, "reload failed")
        assert_resolved(stub.ask("a.test"))
    stub.reload({"stub": {**stub.config["stub"], "listen": f"0.0.0.0:{stub.port}"}}, "a restart")
    stub.port = lab.free_port()
    stub.reload(stub_config(lab, held.routes, stub.port))
    assert_resolved(stub.ask("a.test"))
    assert [query.name for query in held.queries].count("a.test") == 2, "the cache is emptied"
    held.release()
    assert_resolved(stream.read())


def test_it_stops_once_the_queries_in_flight_are_answered(lab, held):
    stub = Stub(lab, held.routes, timeout_ms=20000)
    stream = Stream(lab, stub).send("a.held.test")
    channel = lab.own(socket.socket(type=socket.SOCK_DGRAM))
    channel.settimeout(PATIENCE)
    channel.sendto(messages.to_wire("b.held.test"), ("127.0.0.1", stub.port))
    held.wait_for(2)
    stub.signal(signal.SIGTERM)
    stub.wait_for_log("stopping")
    held.release()
    assert_resolved(stream.read())
    assert_resolved(messages.parse(channel.recv(2000)))
    assert stub.wait() == 0


def check(lab, **settings):
    config = lab.write_config(stub_config(lab, settings.pop("routes", NOWHERE), 1, **settings))
    return run([program("odoh-stub"), "--config", config, "--check"], check=False)


@pytest.mark.parametrize("settings, message", [
    ({"routes": None}, "stub.routes is not set"),
    ({"routes": {"proxy": "https://a.test/p", "target": "https://A.test.:8443"}}, "one host name"),
    ({"routes": {"relay": "https://a.test/r", "gateway": "https://a.test"}}, "one host name"),
    ({"routes": {"relay": "a.test/r", "gateway": "b.test", "target": "a.test"}}, "one host name"),
    ({"routes": {"proxy": "https://a.test/p", "discover": "a.test"}}, "one host name"),
    ({"routes": {"proxy": "http://a.test", "target": "https://b.test"}}, "stub.routes: proxy: "),
    ({"routes": {"proxy": "https://a.test", "target": "sdns://BQ"}}, "stub.routes: target: "),
    ({"ca_file": "absent.pem"}, "absent.pem"),
    ({"trust_anchor": "absent.key"}, "absent.key"),
    ({"key_tunnel": "ftp://a.test"}, "key tunnel"),
])
def test_check_names_what_is_wrong(lab, settings, message):
    done = check(lab, **settings)
    assert done.returncode == 1 and message in done.stderr


def test_requiring_a_hybrid_key_is_refused_by_a_build_without_one(lab):
    done = check(lab, post_quantum="require")
    assert done.returncode == (0 if built_with_hybrid() else 1)
    assert built_with_hybrid() or "stub.post_quantum" in done.stderr


def test_check_sends_nothing_and_says_which_pairings_are_left_out(lab):
    peer = lab.upstream(None)
    done = check(lab, routes={"proxy": f"{peer.url}/proxy",
                              "target": [peer.url, f"https://b.localhost:{peer.port}"]})
    assert (done.returncode, done.stderr.count("is left out"), peer.accepted) == (0, 1, 0)


def test_a_busy_port_is_named(lab):
    stub = Stub(lab, NOWHERE)
    done = run([program("odoh-stub"), "--config", stub.config_file], check=False)
    assert done.returncode == 1 and f"cannot listen on {stub.address}" in done.stderr


def test_usage_and_version():
    stub = program("odoh-stub")
    assert "--config" in run([stub, "--help"]).stdout
    assert run([stub, "--version"]).stdout.startswith("odoh-stub ")
    assert [run([stub, word], check=False).returncode for word in ("--nonsense", "word")] == [2, 2]


def test_it_links_no_fastcgi():
    assert "fcgi" not in run(["readelf", "--dynamic", program("odoh-stub")]).stdout
