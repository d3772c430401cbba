"""The relay with chunked messages. It never looks inside one, so any bytes will do here."""

import contextlib
import socket
import ssl
import threading

import pytest

from support import chunked, roles, upstream
from support.process import wait_until
from support.programs import sanitized
from support.stream_peers import Origin, OverFastcgi, Visit

TYPED = f"Content-Type: {chunked.RESPONSE_TYPE}\r\n"
known_and_not = pytest.mark.parametrize("known", [True, False], ids=["length", "no-length"])


class Gateway(Origin):
    def __init__(self, lab):
        super().__init__(lab)
        self.authority = "localhost:%d" % self.listener.getsockname()[1]
        self.tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self.tls.load_cert_chain(*lab.ca.issue())
        self.tls.set_alpn_protocols(["h2", "http/1.1"])

    def accept(self):
        connection = self.tls.wrap_socket(self.listener.accept()[0], server_side=True)
        return self.lab.own(Visit(connection))


class Scene:
    def __init__(self, lab, *others, **options):
        self.lab, self.gateway = lab, Gateway(lab)
        self.relay = roles.Relay(lab, self.gateway.authority, *others, **options)

    def begin(self, length=None, authority=None, **options):
        path = self.relay.path(authority or self.gateway.authority)
        client = OverFastcgi(self.relay.handler, length, path, **options)
        self.lab.own(contextlib.closing(client))
        return client

    def ask(self, body=b"sealed", **options):
        client = self.begin(len(body), **options)
        client.send(body)
        client.finish()
        return client

    def asked(self):
        client, visit = self.ask(), self.gateway.accept()
        assert visit.read_all() == b"sealed"
        return client, visit


def rest(client):
    return b"".join(iter(client.read, b""))


def send_until_it_blocks(sender, send):
    """Returns how many bytes went."""
    sent = 0
    sender.settimeout(0.5)
    with contextlib.suppress(socket.timeout):
        while sent < 1 << 28:
            send(bytes(32768))
            sent += 32768
    return sent


@known_and_not
def test_each_piece_passes_before_the_next_is_sent(lab, known):
    scene = Scene(lab)
    client = scene.begin(16 if known else None)
    client.send(b"first, ")
    visit = scene.gateway.accept()
    visit.read_until(b"first, ")
    client.send(b"then more")
    client.finish()
    assert visit.read_all() == b"first, then more" and visit.in_chunks != known
    visit.begin(200, TYPED)
    assert client.head().status == 200
    for piece in (b"one", b"two"):
        visit.write(piece)
        assert client.read() == piece
    visit.end()
    assert rest(client) == b"" and client.complete


def test_the_request_and_the_reply_are_built_from_nothing(lab):
    scene = Scene(lab)
    client = scene.ask(params={"HTTP_COOKIE": "a=7", "HTTP_USER_AGENT": "seven",
                               "HTTP_INCREMENTAL": None, "REMOTE_ADDR": "198.51.100.7"})
    visit = scene.gateway.accept()
    assert visit.headers == {
        "host": scene.gateway.authority, "accept": chunked.RESPONSE_TYPE, "incremental": "?1",
        "content-type": chunked.REQUEST_TYPE, "cache-control": "no-cache, no-store, proxied",
        "content-length": "6"}
    visit.begin(200, TYPED + "Set-Cookie: a=b\r\nX-Accel-Redirect: /a\r\n").end()
    headers = client.head().headers
    assert (headers["content-type"], headers["incremental"]) == (chunked.RESPONSE_TYPE, "?1")
    assert not {"set-cookie", "x-accel-redirect"} & set(headers)


def test_streams_share_a_pooled_connection(lab):
    peer = lab.upstream(upstream.replying(200, {"content-type": chunked.RESPONSE_TYPE}, b"answer"))
    scene = Scene(lab, peer.authority)
    for _ in range(3):
        client = scene.ask(authority=peer.authority)
        assert (client.head().status, rest(client)) == (200, b"answer")
    assert peer.accepted == 1


@pytest.mark.parametrize("ending", [upstream.drop, upstream.reset_connection])
def test_a_stream_is_never_sent_twice(lab, ending):
    answer = upstream.replying(200, {"content-type": chunked.RESPONSE_TYPE})
    peer = lab.upstream(upstream.in_turn(answer, ending, answer))
    scene = Scene(lab, peer.authority)
    for body, status in (b"before", 200), (b"once", 502), (b"after", 200):
        assert scene.ask(body, authority=peer.authority).head().status == status
    assert peer.seen()[b"once"] == 1


def test_the_address_policy_and_the_rate_limit_apply(lab):
    other = Gateway(lab)
    scene = Scene(lab, rate_limit={"per_second": 0.001, "burst": 1})
    assert scene.begin(authority=other.authority).head().status == 403
    assert scene.begin().head().status == 429
    assert other.is_untouched() and scene.gateway.is_untouched()


@known_and_not
def test_a_request_whose_client_leaves_is_never_complete_at_the_gateway(lab, known):
    scene = Scene(lab)
    client = scene.begin(6 if known else None)
    client.send(b"sealed")
    visit = scene.gateway.accept()
    visit.read_until(b"seale")
    client.close()
    assert visit.read_all() is None


def test_a_client_that_leaves_ends_the_response(lab):
    client, visit = Scene(lab).asked()
    visit.begin(200, TYPED)
    client.head()
    client.close()
    visit.wait_until_dropped()


def test_a_response_that_is_cut_is_cut_for_the_client(lab):
    client, visit = Scene(lab).asked()
    visit.begin(200, TYPED).write(b"some").close()
    assert (client.head().status, rest(client), client.complete) == (200, b"some", False)


@pytest.mark.parametrize("finished", [True, False], ids=["after-the-body", "early"])
@known_and_not
def test_an_error_is_relayed_with_its_text(lab, known, finished):
    scene = Scene(lab)
    client = scene.begin(6 if known else None)
    client.send(b"sealed")
    if finished:
        client.finish()
    visit = scene.gateway.accept()
    visit.read_until(b"seale")
    visit.socket.sendall(b"HTTP/1.1 400 Bad\r\nContent-Type: application/problem+json\r\n"
                         b"Content-Length: 2\r\n\r\n{}")
    reply = client.head()
    assert (reply.status, rest(client)) == (400, b"{}")
    assert reply.proxy_status("received-status") == "400"
    assert reply.headers["content-type"] == "application/problem+json"


@pytest.mark.parametrize("framed, closes, complete", [
    (b"Content-Length: 4\r\n\r\nsome", False, True),
    (b"Transfer-Encoding: chunked\r\n\r\n4;x\r\nsome\r\n0\r\nA: b\r\n\r\n", False, True),
    (b"\r\nsome", True, True),
    (b"Content-Length: 5\r\n\r\nsome", True, False),
    (b"Transfer-Encoding: chunked\r\n\r\n4\r\nsome\r\n", True, False),
], ids=["length", "chunks", "unframed", "cut-length", "cut-chunks"])
@known_and_not
def test_a_response_may_end_before_its_request(lab, known, framed, closes, complete):
    scene = Scene(lab)
    client = scene.begin(100 if known else None)
    client.send(b"sealed")
    visit = scene.gateway.accept()
    visit.read_until(b"sealed")
    visit.socket.sendall(b"HTTP/1.1 200 OK\r\n" + TYPED.encode() + framed)
    if closes:
        visit.socket.setblocking(False)
        with contextlib.suppress(OSError):
            visit.socket.unwrap()
        visit.close()
    assert (client.head().status, rest(client), client.complete) == (200, b"some", complete)
    assert closes or visit.read_all() is None


def test_a_success_of_another_type_gets_502(lab):
    client, visit = Scene(lab).asked()
    visit.begin(200, "Content-Type: message/ohttp-res\r\n")
    assert client.head().proxy_status() == "http_protocol_error"


@pytest.mark.parametrize("size, status", [(16384, 200), (16385, 502)])
def test_a_redirect_is_followed_while_the_body_is_still_at_hand(lab, size, status):
    moved_to = lab.upstream(upstream.replying(200, {"content-type": chunked.RESPONSE_TYPE}))
    moved = lab.upstream(upstream.replying(307, {"location": f"{moved_to.url}/there"}, b"moved"))
    client = Scene(lab, moved.authority, moved_to.authority).ask(b"x" * size,
                                                                 authority=moved.authority)
    assert client.head().status == status
    assert [request.body for request in moved_to.requests] == [b"x" * size] * (status == 200)


def test_max_stream_bytes_replaces_the_limits_of_whole_messages(lab):
    scene = Scene(lab, max_stream_bytes=100_000, max_body_bytes=100, max_response_bytes=100)
    client, visit = scene.begin(100_000), scene.gateway.accept()
    client.send(bytes(100_000))
    client.finish()
    assert len(visit.read_all()) == 100_000
    visit.begin(200, TYPED).write(bytes(100_000)).end()
    assert (client.head().status, len(rest(client)), client.complete) == (200, 100_000, True)
    client, visit = scene.asked()
    visit.begin(200, TYPED).write(bytes(100_001))
    assert client.head().status == 200 and len(rest(client)) <= 100_000 and not client.complete


def test_the_timeout_bounds_a_silence_and_not_the_whole(lab):
    clock = lab.clock(monotonic=True)
    scene = Scene(lab, env=clock.env, timeout_ms=20_000)
    client, visit = scene.asked()
    visit.begin(200, TYPED)
    client.head()
    for _ in range(4):
        scene.relay.handler.health()
        clock.advance(12)
        visit.write(b"piece")
        assert client.read() == b"piece"
    silent, _ = scene.asked()
    scene.relay.handler.health()
    clock.advance(21)
    scene.relay.handler.health()
    assert (rest(client), client.complete) == (b"", False)
    assert silent.head().failure() == (504, "http_response_timeout")


def test_a_slow_reader_slows_the_sender_in_each_direction(lab):
    scene = Scene(lab)
    reader, download = scene.asked()
    writer = scene.begin()
    writer.send(b"start")
    scene.gateway.accept()
    before = scene.relay.handler.memory_kb()
    download.begin(200, TYPED)
    assert send_until_it_blocks(download.socket, download.write) < 1 << 26
    assert send_until_it_blocks(writer.socket, writer.send) < 1 << 26
    assert sanitized() or scene.relay.handler.memory_kb() - before < 1024


@known_and_not
def test_large_bodies_arrive_intact(lab, known):
    scene, body = Scene(lab), b"".join(b"%07d " % index for index in range(500_000))
    client = scene.begin(len(body) if known else None)
    sender = threading.Thread(target=lambda: (client.send(body), client.finish()))
    sender.start()
    visit = scene.gateway.accept()
    assert visit.read_all() == body
    sender.join()
    sender = threading.Thread(target=lambda: visit.begin(200, TYPED).write(body).end())
    sender.start()
    assert (client.head().status, rest(client) == body, client.complete) == (200, True, True)
    sender.join()


def test_a_stalled_gateway_gives_up_a_stream_but_no_whole_message(lab):
    stalled, healthy = lab.upstream(upstream.stall), lab.upstream(roles.Relay.echo)
    scene = Scene(lab, stalled.authority, healthy.authority, server={"max_streams": 4})
    clients = [scene.ask(authority=stalled.authority) for _ in range(4)]
    stalled.wait_for(4)
    assert scene.begin(authority=stalled.authority).head().status == 429
    scene.relay.assert_forwards(healthy.authority)
    scene.asked()
    wait_until(lambda: sum(each.connection.waiting() for each in clients) == 3, "one to give way")
