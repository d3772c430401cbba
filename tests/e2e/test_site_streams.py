"""What each shipped config does with the chunked media type, seen from a scripted handler.

The handler stands in for the relay and the gateway, so that the web server alone is under test.
"""

import contextlib
import http.client
import os
import socket
import threading
from pathlib import Path

import h2.config
import h2.connection
import h2.events
import pytest

from support import fastcgi, ohttp, web_servers
from support.process import PATIENCE, wait_until

CHUNKED = "message/ohttp-chunked-req"
each_path = pytest.mark.parametrize("path", ["/relay/gateway.test", ohttp.GATEWAY_PATH])
each_version = pytest.mark.parametrize("http2", [False, True], ids=["http/1.1", "h2"])
LARGE = 6 << 20


class Backend:
    """The handler's end of one request."""

    def __init__(self, listener):
        self.socket = listener.accept()[0]
        self.socket.settimeout(PATIENCE)
        self.reader = self.socket.makefile("rb")

    def read(self, count=None):
        """At least `count` bytes of the body, or with None the rest of it."""
        body = bytearray()
        while count is None or len(body) < count:
            _, kind, _, length, padding = fastcgi.HEADER.unpack(self.reader.read(8))
            content = self.reader.read(length + padding)[:length]
            if kind == fastcgi.STDIN:
                if not content:
                    break
                body += content
        return bytes(body)

    def send(self, data):
        for start in range(0, len(data), 16384):
            self.socket.sendall(fastcgi.record(fastcgi.STDOUT, data[start:start + 16384]))

    def begin(self):
        self.send(b"Status: 200\r\nContent-Type: message/ohttp-chunked-res\r\n\r\n")

    def end(self):
        self.socket.sendall(fastcgi.record(fastcgi.STDOUT)
                            + fastcgi.record(fastcgi.END_REQUEST, bytes(8)))
        self.reader.close()
        self.socket.close()


class Http1:
    def __init__(self, site, path, length):
        self.socket, self.length, self.response = site.connect(), length, None
        framing = "Transfer-Encoding: chunked" if length is None else f"Content-Length: {length}"
        self.socket.sendall(f"POST {path} HTTP/1.1\r\nHost: {site.host}\r\n"
                            f"Content-Type: {CHUNKED}\r\n{framing}\r\n\r\n".encode())

    def send(self, data, last=False):
        if self.length is None:
            data = b"%x\r\n%s\r\n" % (len(data), data) + b"0\r\n\r\n" * last
        self.socket.sendall(data)

    def status(self):
        if not self.response:
            self.response = http.client.HTTPResponse(self.socket)
            self.response.begin()
        return self.response.status

    def read(self, count):
        assert self.status() == 200
        return self.response.read(count)


class Http2:
    def __init__(self, site, path, length):
        self.socket, self.fields, self.body = site.client(http2=True).connect(), {}, bytearray()
        self.h2 = h2.connection.H2Connection(h2.config.H2Configuration(header_encoding="ascii"))
        self.h2.initiate_connection()
        self.h2.send_headers(1, [
            (":method", "POST"), (":scheme", "https"), (":authority", site.host), (":path", path),
            ("content-type", CHUNKED), *[("content-length", str(length))] * (length is not None)])

    def _receive(self):
        self.socket.sendall(self.h2.data_to_send())
        data = self.socket.recv(65536)
        assert data, "the server closed the connection"
        for event in self.h2.receive_data(data):
            if isinstance(event, h2.events.ResponseReceived):
                self.fields = dict(event.headers)
            elif isinstance(event, h2.events.DataReceived):
                self.body += event.data
                self.h2.acknowledge_received_data(event.flow_controlled_length, 1)

    def send(self, data, last=False):
        data = memoryview(data)
        while data:
            while (room := min(self.h2.local_flow_control_window(1), 16384)) <= 0:
                self._receive()
            self.h2.send_data(1, data[:room].tobytes(), end_stream=last and len(data) <= room)
            data = data[room:]
        self.socket.sendall(self.h2.data_to_send())

    def status(self):
        while not self.fields:
            self._receive()
        return int(self.fields[":status"])

    def read(self, count):
        assert self.status() == 200
        while len(self.body) < count:
            self._receive()
        data, self.body = bytes(self.body[:count]), self.body[count:]
        return data


@pytest.fixture(scope="module", params=web_servers.SOCKET_MODES)
def site(request, module_lab):
    path = module_lab.path("handler.sock")
    listener = module_lab.own(socket.create_server(str(path), family=socket.AF_UNIX))
    listener.settimeout(PATIENCE)
    path.chmod(0o660)
    started = web_servers.start(module_lab, request.param, "both", {}, programs=[],
                                sockets={"ohttp-relay": path, "ohttp-gateway": path})
    started.listener = listener
    return started


@pytest.fixture
def post(lab, site):
    def begin(http2, length, path="/relay"):
        client = (Http2 if http2 else Http1)(site, path, length)
        lab.own(client.socket)
        return client
    return begin


def spooled(site):
    """The regular files in the spool folder that any of the web server's processes has open."""
    pid = site.server.pid
    found = set()
    for process in [pid, *Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]:
        with contextlib.suppress(OSError):
            for link in Path(f"/proc/{process}/fd").iterdir():
                if os.readlink(link).startswith((f"{site.folder}/spool/", "/tmp/modproxy")):
                    found.add(os.readlink(link))
    return found


@each_path
@each_version
def test_a_piece_of_a_response_arrives_before_the_next_is_sent(site, post, path, http2):
    client = post(http2, 7, path)
    client.send(b"request", last=True)
    backend = Backend(site.listener)
    assert backend.read() == b"request"
    backend.begin()
    for piece in (b"first", b"second"):
        backend.send(piece)
        assert client.read(len(piece)) == piece
    backend.end()


@each_version
@pytest.mark.parametrize("declared", [True, False], ids=["length", "no length"])
def test_a_piece_of_a_request_arrives_before_the_next_is_sent(site, post, http2, declared):
    # Caddy fills a FastCGI record before it sends it.
    first = b"a" * (65500 + 5 if site.mode == "caddy" else 5)
    client = post(http2, len(first) + 6 if declared else None)
    client.send(first)
    if site.mode == "lighttpd" and not declared:
        assert client.status() == 411
        return
    backend = Backend(site.listener)
    body = backend.read(5)
    client.send(b"second", last=True)
    assert body + backend.read() == first + b"second"
    backend.begin()
    backend.end()
    assert client.status() == 200


def held_back(site, produce, consume):
    """Runs `produce` until it stands still, then `consume`. Returns what was spooled in between."""
    sent = []
    thread = threading.Thread(target=lambda: [sent.append(produce(bytes(65536), start))
                                              for start in range(0, LARGE, 65536)], daemon=True)
    thread.start()

    def still():
        before = len(sent)
        thread.join(0.1)
        return sent and len(sent) == before
    wait_until(still, "the sender to stop")
    files = spooled(site)
    assert consume() == bytes(LARGE)
    thread.join()
    return files


@each_version
def test_a_long_message_passes_and_a_slow_reader_puts_none_on_disk(site, post, http2):
    client = post(http2, LARGE)
    backends = []

    def take_request():
        backends.append(Backend(site.listener))
        return backends[0].read()
    files = held_back(site, lambda piece, start: client.send(piece, start + len(piece) == LARGE),
                      take_request)
    backends[0].begin()
    down = held_back(site, lambda piece, _: backends[0].send(piece), lambda: client.read(LARGE))
    backends[0].end()
    # lighttpd has no setting for this, so it is given a file system in memory: see test_setup.py.
    assert files | down == set() or site.mode == "lighttpd"
