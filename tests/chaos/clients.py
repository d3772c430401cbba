"""Sends one request through a handler over FastCGI, as a web server would, and judges the reply."""

import asyncio
import collections

from chaos.oracle import TIMEOUT
from chaos.peer import BETWEEN_PIECES, PIECES, answer_to, in_pieces
from support import bhttp, chunked, fastcgi, ohttp
from support.roles import Proxy, Relay
from support.web import Reply

LATE = 2 * TIMEOUT
LATE_FOR_A_STREAM = LATE + TIMEOUT + PIECES * BETWEEN_PIECES


async def _read_output(reader):
    """To the end of the request or, if the handler cuts its reply short, of the connection."""
    output = b""
    try:
        while True:
            _, kind, _, length, padding = fastcgi.HEADER.unpack(
                await reader.readexactly(fastcgi.HEADER.size))
            content = await reader.readexactly(length + padding)
            if kind == fastcgi.END_REQUEST:
                return output
            output += content[:length]
    except (EOFError, ConnectionError):
        if not output:
            raise
        return output


class Backend:
    """Kept connections to a handler. They take turns, so that each worker gets some traffic."""

    def __init__(self, handler):
        self.handler = handler
        self.idle = collections.deque()

    async def request(self, method, path, headers, body):
        wire = fastcgi.encode(method, path, headers, body)
        return fastcgi.parse_reply(await self._exchange(wire))

    async def stream(self, path, body):
        """The request goes in a few pieces, and the reply has no stated length."""
        wire = fastcgi.encode("POST", path, chunked.HEADERS, body, size=len(body) // 3)
        head, _, content = (await self._exchange(*in_pieces(wire, 8))).partition(b"\r\n\r\n")
        reply = Reply.of(0, (line.split(": ", 1) for line in head.decode().split("\r\n")), content)
        reply.status = int(reply.headers["status"].split()[0])
        return reply

    async def _exchange(self, first, *later):
        reader, writer = await self._connection()
        try:
            writer.write(first)
            for piece in later:
                await asyncio.sleep(0.01)
                writer.write(piece)
            output = await _read_output(reader)
        except BaseException:
            writer.close()
            raise
        # A handler may close the connection after a stream, and so may a web server.
        if later:
            writer.close()
        else:
            self.idle.append((reader, writer))
        return output

    async def _connection(self):
        if self.idle:
            return self.idle.popleft()
        return await asyncio.open_unix_connection(self.handler.address.removeprefix("unix:"))

    def close(self):
        while self.idle:
            self.idle.pop()[1].close()


def verdict(reply, body):
    """(outcome, detail)"""
    if reply.status != 200:
        return str(reply.status), "proxy-status" in reply.headers and reply.proxy_status() or ""
    return ("ok", "") if reply.body == answer_to(body) else ("wrong", repr(reply.body[:40]))


class Client:
    def __init__(self, name, handler):
        self.name, self.backend = name, Backend(handler)

    async def ask(self, oracle, ask, peer, size, leave_after=None, **options):
        body = ask.token.ljust(size, b".")
        send, late = (self.stream, LATE_FOR_A_STREAM) if ask.stream else (self.exchange, LATE)
        try:
            ask.outcome, ask.detail = await asyncio.wait_for(send(peer, body, **options),
                                                             leave_after or late)
        except asyncio.TimeoutError:
            ask.outcome = "left" if leave_after else "late"
        except (OSError, EOFError) as error:
            ask.outcome, ask.detail = "closed", type(error).__name__
        ask.done = oracle.now()


class Forwarder(Client):
    """A proxy or relay does not look into a body, so these need no sealing."""

    async def exchange(self, peer, body, fields=None):
        role = {"proxy": Proxy, "relay": Relay}[self.name]
        headers = {"content-type": role.request_type, **(fields or {})}
        return verdict(await self.backend.request("POST", role.path(peer.host), headers, body),
                       body)

    async def stream(self, peer, body):
        reply = await self.backend.stream(Relay.path(peer.host), body)
        if reply.status == 200 and answer_to(body)[:-1].startswith(reply.body):
            return "cut", ""
        return verdict(reply, body)


class Gateway(Client):
    def __init__(self, handler, key):
        super().__init__("gateway", handler)
        self.key = key

    async def exchange(self, peer, body, fields=None):
        sealed = ohttp.Exchange(self.key, bhttp.request("POST", peer.name, "/", fields or {}, body))
        reply = await self.backend.request("POST", ohttp.GATEWAY_PATH,
                                           {"content-type": sealed.media_type}, sealed.body)
        return verdict(sealed.open(reply) if reply.status == 200 else reply, body)

    async def stream(self, peer, body):
        """A reply with a final chunk must be whole."""
        sealed = chunked.Exchange(self.key)
        request = sealed.whole(bhttp.request("POST", peer.name, "/", content=body), len(body) // 2)
        reply = await self.backend.stream(ohttp.GATEWAY_PATH, request)
        if reply.status != 200:
            return verdict(reply, body)
        plaintext, last = sealed.feed(reply.body), sealed.end()
        if last is None:
            return "cut", ""
        return verdict(bhttp.parse_response(plaintext + last), body)
