"""What all peers share. Each is at once a target, a gateway and an origin."""

import asyncio
import itertools

from support import odoh, ohttp
from support.upstream import Http1, Http2

TOKEN_SIZE = 16
ADDRESSES = ("127.0.0.2", "127.0.0.3")
REPLY_TYPES = {odoh.MEDIA_TYPE: odoh.MEDIA_TYPE, ohttp.REQUEST_TYPE: ohttp.RESPONSE_TYPE}


def answer_to(body):
    return body.upper()


def token_of(request):
    return bytes(request.body[:TOKEN_SIZE])


class Peer:
    """A fault replaces `script`, or puts a script for one request in `special`."""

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
        if not request.connection.dead:
            await request.reply(200, self.reply_fields(request), answer_to(request.body))

    @staticmethod
    def reply_fields(request):
        return {"content-type": REPLY_TYPES.get(request.headers.get("content-type"), "text/plain")}
