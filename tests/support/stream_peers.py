"""The two ends of a chunked exchange, which a test drives step by step from its own thread."""

import http.client
import socket
import subprocess

from . import bhttp, chunked, fastcgi, ohttp
from .process import PATIENCE
from .programs import environment
from .web import Reply, field_dictionary


def parse_head(head):
    return field_dictionary(line.split(": ", 1) for line in head.decode().split("\r\n"))


class Gathering:
    """For a reply in CGI's form. A subclass has receive(), which gives b"" at its end."""

    unread = b""

    def head(self):
        while b"\r\n\r\n" not in self.unread:
            data = self.receive()
            assert data, f"the reply ended in its head: {self.unread!r}"
            self.unread += data
        head, self.unread = self.unread.split(b"\r\n\r\n", 1)
        fields = parse_head(head)
        return Reply(int(fields.pop("status").split()[0]), fields, b"")

    def read(self):
        data, self.unread = self.unread, b""
        return data or self.receive()


class OverFastcgi(Gathering):
    """`complete` says whether the handler ended its reply, rather than close the connection."""

    def __init__(self, handler, length=None, path=ohttp.GATEWAY_PATH, params=None, connection=None):
        params = {"CONTENT_LENGTH": None if length is None else str(length), **(params or {})}
        variables = fastcgi.variables("POST", path, chunked.HEADERS, params=params)
        self.connection = connection or handler.connect()
        self.connection.send(
            fastcgi.begin() + fastcgi.stream(fastcgi.PARAMS, fastcgi.pairs(variables)))
        self.socket, self.close = self.connection.socket, self.connection.close
        self.complete = False

    def send(self, data):
        self.connection.send(fastcgi.stream(fastcgi.STDIN, data)[:-fastcgi.HEADER.size])

    def finish(self):
        self.connection.send(fastcgi.record(fastcgi.STDIN))

    def receive(self):
        try:
            while not self.complete:
                kind, _, content = self.connection.read_record()
                self.complete = kind == fastcgi.END_REQUEST
                if content and not self.complete:
                    return content
        except ConnectionError:
            pass
        return b""


class OverCgi(Gathering):
    def __init__(self, cgi, length=None):
        params = {"CONTENT_LENGTH": None if length is None else str(length)}
        env = {**cgi.env, **fastcgi.variables("POST", "/", chunked.HEADERS, params=params)}
        # One socket for both ways, as under mod_cgid.
        self.socket, theirs = socket.socketpair()
        self.socket.settimeout(PATIENCE)
        with theirs:
            self.child = subprocess.Popen(cgi.argv, env=environment(env), stdin=theirs,
                                          stdout=theirs)
        self.send = self.socket.sendall

    def finish(self):
        self.socket.shutdown(socket.SHUT_WR)

    def receive(self):
        try:
            return self.socket.recv(65536)
        except ConnectionResetError:
            return b""

    def close(self):
        self.socket.close()
        try:
            assert self.child.wait(PATIENCE) == 0
        finally:
            self.child.kill()


class OverHttp:
    def __init__(self, site, length=None, path=ohttp.GATEWAY_PATH, headers=chunked.HEADERS):
        self.in_chunks = length is None
        framing = {"transfer-encoding": "chunked"} if self.in_chunks else {"content-length": length}
        fields = {"host": site.host, **headers, **framing}
        self.socket = site.connect()
        self.response = http.client.HTTPResponse(self.socket, method="POST")
        lines = [f"POST {path} HTTP/1.1", *(f"{name}: {value}" for name, value in fields.items())]
        self.socket.sendall("\r\n".join([*lines, "", ""]).encode())

    def send(self, data):
        self.socket.sendall(b"%x\r\n%s\r\n" % (len(data), data) if self.in_chunks else data)

    def finish(self):
        self.socket.sendall(b"0\r\n\r\n" * self.in_chunks)

    def head(self):
        self.response.begin()
        return Reply.of(self.response.status, self.response.getheaders(), b"")

    def read(self):
        try:
            return self.response.read1(65536)
        except (http.client.IncompleteRead, ConnectionError):
            return b""

    def close(self):
        self.response.close()
        self.socket.close()


class Call:
    """An exchange over one of the transports above. `opened` is the response's plaintext so far."""

    def __init__(self, key, transport, exchange=None):
        self.exchange, self.transport = exchange or chunked.Exchange(key), transport
        self.unsent = self.exchange.start
        self.outer, self.opened = None, b""

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.transport.close()

    def send_sealed(self, *chunks):
        self.transport.send(self.unsent + b"".join(chunks))
        self.unsent = b""
        return self

    def write(self, plaintext):
        return self.send_sealed(*(self.exchange.seal(plaintext[at:at + chunked.CHUNK])
                                  for at in range(0, len(plaintext), chunked.CHUNK)))

    def end(self, plaintext=b""):
        self.send_sealed(self.exchange.seal(plaintext, final=True)).transport.finish()
        return self

    def head(self):
        self.outer = self.outer or self.transport.head()
        return self.outer

    def read(self):
        """The plaintext that has come, or None at the end of the reply."""
        assert (self.head().status, self.outer.headers["content-type"]) == (
            200, chunked.RESPONSE_TYPE), self.outer
        data = self.transport.read()
        return self.exchange.feed(data) if data else None

    def read_until(self, marker):
        while marker not in self.opened:
            plaintext = self.read()
            assert plaintext is not None, f"the response ended before {marker!r}"
            self.opened += plaintext

    def response(self):
        """The inner response, or None if it was cut before its final chunk."""
        self.opened += b"".join(iter(self.read, None))
        last = self.exchange.end()
        return None if last is None else bhttp.parse_response(self.opened + last)

    def refusal(self):
        """An outer reply that is not sealed."""
        reply = self.head()
        reply.body = b"".join(iter(self.transport.read, b""))
        return reply


class Origin:
    """A listener for HTTP/1.1 in the clear, which answers nothing by itself."""

    def __init__(self, lab):
        self.lab = lab
        self.listener = lab.own(socket.create_server(("127.0.0.1", lab.free_port()), backlog=1024))
        self.listener.settimeout(PATIENCE)
        self.url = "http://127.0.0.1:%d" % self.listener.getsockname()[1]

    def accept(self):
        return self.lab.own(Visit(self.listener.accept()[0]))

    def is_untouched(self):
        self.listener.setblocking(False)
        try:
            self.listener.accept()[0].close()
        except BlockingIOError:
            return True
        finally:
            self.listener.settimeout(PATIENCE)
        return False


class Visit:
    """One request at an Origin. Its response closes the connection."""

    def __init__(self, connection):
        connection.settimeout(PATIENCE)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket, self.file = connection, connection.makefile("rb")
        self.line = self.file.readline().decode().rstrip()
        self.headers = field_dictionary(http.client.parse_headers(self.file).items())
        self.in_chunks = "transfer-encoding" in self.headers
        self.left = int(self.headers.get("content-length", 0))
        self.complete = bool(self.line) and not self.in_chunks and not self.left
        self.body = b""

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        self.file.close()
        self.socket.close()

    def read(self):
        """Some of the content, or b"" once the request is complete or its connection closed."""
        try:
            while self.in_chunks and not self.left and not self.complete:
                line = self.file.readline()
                if not line:
                    return b""
                self.left = int(line.strip() or b"0", 16)
                self.complete = line.strip() == b"0" and bool(self.file.readline())
            data = self.file.read1(min(self.left, 65536))
        except ConnectionResetError:
            return b""
        self.left -= len(data)
        self.complete |= bool(data) and not self.in_chunks and not self.left
        return data

    def read_until(self, marker):
        while marker not in self.body:
            data = self.read()
            assert data, f"the request ended before {marker!r}"
            self.body += data

    def read_all(self):
        """The content if the request was complete, and else None."""
        self.body += b"".join(iter(self.read, b""))
        return self.body if self.complete else None

    def begin(self, status=200, fields=""):
        self.socket.sendall(f"HTTP/1.1 {status} Any\r\nConnection: close\r\n{fields}"
                            "Transfer-Encoding: chunked\r\n\r\n".encode())
        return self

    def write(self, data):
        self.socket.sendall(b"%x\r\n%s\r\n" % (len(data), data))
        return self

    def end(self):
        self.write(b"")

    def wait_until_dropped(self):
        try:
            while self.file.read1(65536):
                pass
        except ConnectionResetError:
            pass
