"""What all peers share. Each is at once a target, a gateway and an origin."""

import asyncio
import itertools

from chaos.oracle import TIMEOUT
from support import chunked, odoh, ohttp
from support.upstream import Http1, Http2

TOKEN_SIZE = 16
ADDRESSES = ("127.0.0.2", "127.0.0.3")
REPLY_TYPES = {odoh.MEDIA_TYPE: odoh.MEDIA_TYPE, ohttp.REQUEST_TYPE: ohttp.RESPONSE_TYPE,
               chunked.REQUEST_TYPE: chunked.RESPONSE_TYPE}
# A streamed reply lasts longer than the timeout, which for a stream bounds only a silence.
PIECES, BETWEEN_PIECES = 6, TIMEOUT / 5


def answer_to(body):
    return body.upper()


def in_pieces(data, count=PIECES):
    size = -(-len(data) // count)
    return [data[at:at + size] for at in range(0, len(data), size)]


def token_of(request):
    return bytes(request.body[:TOKEN_SIZE])


class Peer:
    """A fault replaces `script`, or puts a script for one request in `special`."""

    distance = 0

    def __init__(self, storm, label):
        self.storm, self.oracle, self.label = storm, storm.oracle, label
        self.name = f"{label}.chaos.test"
        self.port = storm.lab.free_port()
        self.host = f"{self.name}:{self.port}"
        self.certificate = storm.lab.ca.issue(self.name)
        self.addresses = itertools.cycle(ADDRESSES)
        self.address = next(self.addresses)
        self.script, self.special = self.answer, {}
        self.connections = set()
        self.quiet = False
        self.focus = None  # the handler that sends it the most for now
        self.publish()

    def publish(self):
        self.storm.lab.hosts.set(self.name, self.address)

    async def serve(self, reader, writer):
        tls = writer.get_extra_info("ssl_object")
        kind = Http2 if tls and tls.selected_alpn_protocol() == "h2" else Http1
        connection = kind(self, reader, writer)
        connection.busy, connection.newest, connection.dead = 0, 0, False
        self.connections.add(connection)
        try:
            await connection.serve()
        finally:
            self.connections.discard(connection)
            if not connection.dead:
                writer.transport.abort()

    def take(self, request):
        if not request.connection.dead:
            self.oracle.tries[token_of(request)] += 1
            request.connection.busy += 1
            request.connection.newest = max(request.connection.newest, request.stream or 0)
            script = self.special.get(token_of(request), self.script)
            self.storm.spawn(self._follow(script, request))

    async def _follow(self, script, request):
        try:
            await script(request)
        finally:
            request.connection.busy -= 1

    def process(self, request):
        self.oracle.processed[token_of(request)].append(self.label)

    async def answer(self, request, wait=None):
        """Takes a moment, so that a fault finds some requests under way."""
        self.process(request)
        await (wait or asyncio.sleep(0.02))
        ask = self.oracle.asks.get(token_of(request))
        if not ask:
            await self.storm.stub.hand_on(request)
        elif ask.stream:
            await self._stream(request)
        else:
            await request.reply(200, self.reply_fields(request), answer_to(request.body))

    async def _stream(self, request):
        request.begin(200, self.reply_fields(request))
        for piece in in_pieces(answer_to(request.body)):
            await request.write(piece)
            await asyncio.sleep(BETWEEN_PIECES)
        request.end()

    @staticmethod
    def reply_fields(request):
        return {"content-type": REPLY_TYPES.get(request.headers.get("content-type"), "text/plain")}
