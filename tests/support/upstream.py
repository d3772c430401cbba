"""An HTTP server that follows a script, and records what a proxy, relay or gateway sends it."""

import asyncio
import collections
import fcntl
import itertools
import socket
import ssl
import struct
import termios

import h2.config
import h2.connection
import h2.errors
import h2.events
import h2.exceptions
import hyperframe.frame

from .background import Background
from .process import wait_until
from .web import field_dictionary

PROTOCOLS = ("h2", "http/1.1")


class Request:
    """Has method, path, headers and body. Over HTTP/2, `:authority` is the header `host`."""

    def __init__(self, connection, method, path, fields, body=b"", stream=None):
        self.connection = connection
        self.upstream = connection.upstream
        self.method, self.path, self.body, self.stream = method, path, body, stream
        self.headers = field_dictionary(fields)

    def begin(self, status, headers=()):
        """Sends the head alone. `headers` is a dictionary or a list of pairs."""
        fields = headers.items() if isinstance(headers, dict) else headers
        self.connection.begin(self, status, [(name, str(value)) for name, value in fields])

    async def write(self, data):
        await self.connection.write(self, data)

    def end(self):
        self.connection.end(self)

    async def reply(self, status=200, headers=None, body=b""):
        self.begin(status, {"content-length": len(body), **(headers or {})})
        await self.write(b"" if self.method == "HEAD" else body)
        self.end()

    def drop(self):
        """Closes the connection under the request."""
        if not self.connection.writer.is_closing():
            self.connection.writer.close()


class Http1:
    def __init__(self, upstream, reader, writer):
        self.upstream, self.reader, self.writer = upstream, reader, writer
        self.chunked = False

    async def serve(self):
        while True:
            head = (await self.reader.readuntil(b"\r\n\r\n")).decode("latin-1")
            first, *lines = head.split("\r\n")[:-2]
            fields = [(name, value.strip()) for name, value in (x.split(":", 1) for x in lines)]
            request = Request(self, *first.split(" ")[:2], fields)
            request.body = await self._read_body(request.headers)
            self.upstream.take(request)

    async def _read_body(self, headers):
        if "transfer-encoding" not in headers:
            return await self.reader.readexactly(int(headers.get("content-length", 0)))
        pieces = []
        while not pieces or pieces[-1]:
            size = int(await self.reader.readuntil(b"\r\n"), 16)
            pieces.append((await self.reader.readexactly(size + 2))[:-2])
        return b"".join(pieces)

    def begin(self, request, status, fields):
        self.chunked = status >= 200 and "content-length" not in dict(fields)
        fields += [("transfer-encoding", "chunked")] * self.chunked
        lines = [f"HTTP/1.1 {status} Scripted", *(f"{name}: {value}" for name, value in fields)]
        self.writer.write("\r\n".join([*lines, "", ""]).encode("latin-1"))

    async def write(self, request, data):
        self.writer.write(b"%x\r\n%s\r\n" % (len(data), data) if self.chunked else data)
        await self.writer.drain()
        await asyncio.sleep(0)

    def end(self, request):
        self.writer.write(b"0\r\n\r\n" * self.chunked)


class Http2:
    def __init__(self, upstream, reader, writer):
        self.upstream, self.reader, self.writer = upstream, reader, writer
        self.state = h2.connection.H2Connection(h2.config.H2Configuration(
            client_side=False, header_encoding="latin-1", validate_outbound_headers=False))
        self.arriving = {}
        self.heard = asyncio.Event()
        self.last_stream = None

    async def serve(self):
        self.state.initiate_connection()
        self._flush()
        while data := await self.reader.read(65536):
            for event in self.state.receive_data(data):
                self._handle(event)
            self._flush()
            self.heard.set()

    def _handle(self, event):
        if isinstance(event, h2.events.RequestReceived):
            control = dict(event.headers)
            fields = [(name.replace(":authority", "host"), value) for name, value in event.headers
                      if name not in (":method", ":path", ":scheme")]
            self.arriving[event.stream_id] = Request(
                self, control[":method"], control[":path"], fields, stream=event.stream_id)
            if getattr(self.upstream, "on_head", None):
                self.upstream.on_head(self.arriving[event.stream_id])
        elif isinstance(event, h2.events.DataReceived):
            self.arriving[event.stream_id].body += event.data
            self.state.acknowledge_received_data(event.flow_controlled_length, event.stream_id)
        elif isinstance(event, h2.events.StreamEnded):
            request = self.arriving.pop(event.stream_id)
            if self.last_stream is None or request.stream <= self.last_stream:
                self.upstream.take(request)

    def _call(self, function, *arguments):
        try:
            result = function(*arguments)
        except h2.exceptions.ProtocolError as error:
            raise ConnectionError("the stream is closed") from error
        self._flush()
        return result

    def _flush(self):
        if not self.writer.is_closing():
            self.writer.write(self.state.data_to_send())

    def begin(self, request, status, fields):
        self._call(self.state.send_headers, request.stream, [(":status", str(status)), *fields])

    async def write(self, request, data):
        data = memoryview(data)
        while data:
            room = min(self._call(self.state.local_flow_control_window, request.stream),
                       self.state.max_outbound_frame_size)
            if room:
                self._call(self.state.send_data, request.stream, bytes(data[:room]))
                data = data[room:]
                await self.writer.drain()
            else:
                self.heard.clear()
                await self.heard.wait()
        await asyncio.sleep(0)

    def end(self, request):
        self._call(self.state.end_stream, request.stream)

    def reset(self, request, code):
        self._call(self.state.reset_stream, request.stream, code)

    def ping(self):
        self._call(self.state.ping, bytes(8))

    def go_away(self, last_stream):
        """Later streams are ignored. The library's own call would stop the earlier ones too."""
        if self.last_stream is None:
            self.last_stream = last_stream
            self.writer.write(hyperframe.frame.GoAwayFrame(0, last_stream).serialize())


class Upstream(Background):
    """`script` is an async function of a Request. Without a certificate it speaks plain HTTP."""

    def __init__(self, listener, script, certificate=None, protocol="h2", client_ca=None):
        self.listener, self.script = listener, script
        self.port = listener.getsockname()[1]
        self.authority = f"localhost:{self.port}"
        self.url = f"{'https' if certificate else 'http'}://{self.authority}"
        self.requests = []
        self.on_head = None  # may be a function of an HTTP/2 Request whose body is yet to come
        self.connections = []
        self.accepted = 0  # those whose handshake failed too
        self.tls = None
        if certificate:
            self.tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            self.tls.load_cert_chain(*certificate)
            self.tls.set_alpn_protocols([protocol])
            if client_ca:
                self.tls.verify_mode = ssl.CERT_OPTIONAL
                self.tls.load_verify_locations(client_ca)

    async def start(self):
        def accept():
            self.accepted += 1
            return asyncio.StreamReaderProtocol(
                asyncio.StreamReader(), lambda *stream: self.spawn(self._serve(*stream)))
        server = await self.loop.create_server(accept, sock=self.listener, ssl=self.tls,
                                               backlog=1024)
        self.closers.append(server.close)

    async def _serve(self, reader, writer):
        writer.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        tls = writer.get_extra_info("ssl_object")
        kind = Http2 if tls and tls.selected_alpn_protocol() == "h2" else Http1
        connection = kind(self, reader, writer)
        connection.certificate = tls and tls.getpeercert()
        connection.local_address = writer.get_extra_info("sockname")[0]
        connection.open = True
        self.connections.append(connection)
        try:
            await connection.serve()
        except h2.exceptions.InvalidBodyLengthError:
            assert self.on_head, "libcurl ends a body short only after an early error"
        finally:
            connection.open = False
            writer.transport.abort()

    def take(self, request):
        self.requests.append(request)
        self.spawn(self.script(request))

    def wait_for(self, count):
        wait_until(lambda: len(self.requests) >= count, f"{count} requests at the upstream")

    def wait_until_done(self):
        """Until no script is running, and the other end's kernel has all that was written."""
        def unacknowledged(connection):
            return any(fcntl.ioctl(connection.writer.get_extra_info("socket"), termios.TIOCOUTQ,
                                   bytes(4)))
        live = [each for each in self.connections if each.open]
        wait_until(lambda: len(self._tasks) == len(live) and not any(map(unacknowledged, live)),
                   "the scripts to end")

    def close_connections(self):
        for connection in self.connections:
            self.loop.call_soon_threadsafe(connection.writer.transport.abort)
        wait_until(lambda: not any(each.open for each in self.connections), "them to close")

    def seen(self):
        """How often each body has arrived."""
        return collections.Counter(request.body for request in self.requests)


class Gate(Background):
    """A TCP forwarder in front of `port`. Each new connection first waits for `delay(index)`
    seconds, or for ever if that is None."""

    def __init__(self, listener, port, delay=lambda index: 0):
        self.listener, self.behind, self.delay = listener, port, delay
        self.port = listener.getsockname()[1]
        self.authority = f"localhost:{self.port}"
        self.accepted = self.forgotten = self.swallowed = 0

    async def start(self):
        server = await asyncio.start_server(lambda *ends: self.spawn(self._serve(*ends)),
                                            sock=self.listener)
        self.closers.append(server.close)

    def forget(self):
        """As a firewall does: nothing more passes on the connections so far, not even a reset."""
        self.forgotten = self.accepted

    async def _pump(self, index, reader, writer):
        try:
            while data := await reader.read(65536):
                if index >= self.forgotten:
                    writer.write(data)
                else:
                    self.swallowed += len(data)
        finally:
            writer.close()

    async def _serve(self, reader, writer):
        index, delay = self.accepted, self.delay(self.accepted)
        self.accepted += 1
        self.closers.append(writer.close)
        if delay is not None:
            await asyncio.sleep(delay)
            far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self.behind)
            self.spawn(self._pump(index, far_reader, writer))
            await self._pump(index, reader, far_writer)


def replying(status=200, headers=None, body=b""):
    return lambda request: request.reply(status, headers, body)


def in_turn(*scripts):
    """One script for each request, and the last for all that follow."""
    turns = itertools.chain(scripts, itertools.repeat(scripts[-1]))
    return lambda request: next(turns)(request)


def held(script):
    """Follows `script` once the test has called release()."""
    async def waiting(request):
        await request.upstream.released.wait()
        await script(request)
    return waiting


async def stall(request):
    pass


async def drop(request):
    request.drop()


def reset_on_close(connection):
    connection.writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER,
                                                          struct.pack("ii", 1, 0))


async def reset_connection(request):
    reset_on_close(request.connection)
    request.connection.writer.transport.abort()


async def refuse_stream(request):
    request.connection.reset(request, h2.errors.ErrorCodes.REFUSED_STREAM)


async def go_away_before_it(request):
    request.connection.go_away(max(request.stream - 2, 0))
