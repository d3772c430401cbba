"""The web server's side of FastCGI and CGI, open at every level so that a test can misbehave."""

import select
import socket
import struct

from .process import PATIENCE
from .web import Reply

(BEGIN_REQUEST, ABORT_REQUEST, END_REQUEST, PARAMS, STDIN, STDOUT, STDERR, DATA, GET_VALUES,
 GET_VALUES_RESULT, UNKNOWN_TYPE) = range(1, 12)
RESPONDER = 1
HEADER = struct.Struct("!BBHHBx")


def variables(method, path, headers=None, body=b"", params=None):
    """The CGI variables of a request (RFC 3875). One that `params` sets to None is left out."""
    found = {
        "GATEWAY_INTERFACE": "CGI/1.1",
        "SERVER_PROTOCOL": "HTTP/1.1",
        "REQUEST_METHOD": method,
        "REQUEST_URI": path,
        "QUERY_STRING": path.partition("?")[2],
        "REMOTE_ADDR": "127.0.0.1",
        "HTTP_HOST": "handler.test",
        "CONTENT_LENGTH": str(len(body)),
    }
    for name, value in (headers or {}).items():
        name = name.upper().replace("-", "_")
        found[name if name.startswith("CONTENT_") else f"HTTP_{name}"] = value
    found.update(params or {})
    return {name: value for name, value in found.items() if value is not None}


def record(kind, content=b"", request_id=1, padding=0):
    return HEADER.pack(1, kind, request_id, len(content), padding) + content + bytes(padding)


def begin(keep=True, role=RESPONDER, request_id=1):
    return record(BEGIN_REQUEST, struct.pack("!HB5x", role, keep), request_id)


def stream(kind, data, size=65535, **options):
    """Records of at most `size` bytes, then the empty one that ends the stream."""
    pieces = [data[start:start + size] for start in range(0, len(data), size)]
    return b"".join(record(kind, piece, **options) for piece in [*pieces, b""])


def pairs(values):
    def length(text):
        return bytes([len(text)]) if len(text) < 128 else struct.pack("!I", len(text) | 1 << 31)
    return b"".join(length(name) + length(value) + (name + value).encode("latin-1")
                    for name, value in values.items())


def encode(method, path, headers=None, body=b"", params=None, keep=True, **options):
    """A whole request."""
    return (begin(keep, request_id=options.get("request_id", 1))
            + stream(PARAMS, pairs(variables(method, path, headers, body, params)), **options)
            + stream(STDIN, body, **options))


def parse_reply(output, method="GET"):
    """Also holds every reply to the form that the handlers promise."""
    head, blank, body = output.partition(b"\r\n\r\n")
    assert blank, f"no CRLF CRLF in {output[:200]!r}"
    lines = head.decode("latin-1").split("\r\n")
    assert not any("\n" in line or "\r" in line for line in lines), head
    reply = Reply.of(0, (line.split(": ", 1) for line in lines), body)
    reply.status = int(reply.headers.pop("status").split()[0])
    if method == "HEAD" or reply.status in (204, 304):
        assert not body, reply
    else:
        assert int(reply.headers["content-length"]) == len(body), reply
    return reply


class Connection:
    """`address` is unix:PATH or HOST:PORT."""

    def __init__(self, address, timeout=PATIENCE):
        if address.startswith("unix:"):
            self.socket = socket.socket(socket.AF_UNIX)
            try:
                self.socket.connect(address[5:])
            except OSError:
                self.socket.close()
                raise
            self.socket.settimeout(timeout)
        else:
            host, _, port = address.rpartition(":")
            self.socket = socket.create_connection((host.strip("[]"), int(port)), timeout)
            self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.unread = bytearray()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        self.socket.close()

    def send(self, data):
        self.socket.sendall(data)
        return self

    def waiting(self):
        """Whether the handler has neither replied nor closed the connection yet."""
        poller = select.poll()
        poller.register(self.socket, select.POLLIN)
        return not self.unread and not poller.poll(0)

    def _read(self, size):
        while len(self.unread) < size:
            data = self.socket.recv(65536)
            if not data:
                raise ConnectionError("the handler closed the connection")
            self.unread += data
        data = bytes(self.unread[:size])
        del self.unread[:size]
        return data

    def read_record(self):
        """Returns (type, request id, content)."""
        version, kind, request_id, length, padding = HEADER.unpack(self._read(HEADER.size))
        assert version == 1
        return kind, request_id, self._read(length + padding)[:length]

    def reply(self, method="GET"):
        output = []
        while (found := self.read_record())[0] != END_REQUEST:
            assert found[0] == STDOUT, found
            output.append(found[2])
        return parse_reply(b"".join(output), method)

    def drain(self):
        """Waits for the handler to close the connection, and returns what it sent first."""
        try:
            while data := self.socket.recv(65536):
                self.unread += data
        except ConnectionResetError:
            pass
        return bytes(self.unread)
