"""Sends one request through a handler over FastCGI, as a web server would, and judges the reply."""

import asyncio
import collections

from chaos.oracle import TIMEOUT
from chaos.peer import TOKEN_SIZE, answer_to
from support import bhttp, fastcgi, ohttp
from support.roles import Proxy, Relay

LATE = 2 * TIMEOUT


class Backend:
    """Kept connections to a handler. They take turns, so that each worker gets some traffic."""

    def __init__(self, handler):
        self.handler = handler
        self.idle = collections.deque()

    async def output(self, pieces):
        """Sends what the async iterator `pieces` gives, then yields the reply's records."""
        reader, writer = (self.idle.popleft() if self.idle else
                          await asyncio.open_unix_connection(self.handler.address[len("unix:"):]))
        try:
            async for piece in pieces:
                writer.write(piece)
            while True:
                _, kind, _, length, padding = fastcgi.HEADER.unpack(
                    await reader.readexactly(fastcgi.HEADER.size))
                content = await reader.readexactly(length + padding)
                if kind == fastcgi.END_REQUEST:
                    break
                yield content[:length]
        except BaseException:
            writer.close()
            raise
        self.idle.append((reader, writer))

    async def request(self, method, path, headers, body):
        async def whole():
            yield fastcgi.encode(method, path, headers, body)
        return fastcgi.parse_reply(b"".join([piece async for piece in self.output(whole())]))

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
        body = ask.token.ljust(max(size, TOKEN_SIZE), b".")
        try:
            ask.outcome, ask.detail = await asyncio.wait_for(
                self.exchange(peer, body, **options), leave_after or LATE)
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


class Gateway(Client):
    def __init__(self, handler, key):
        super().__init__("gateway", handler)
        self.key = key

    async def exchange(self, peer, body, fields=None):
        sealed = ohttp.Exchange(self.key, bhttp.request("POST", peer.name, "/", fields or {}, body))
        reply = await self.backend.request("POST", ohttp.GATEWAY_PATH,
                                           {"content-type": sealed.media_type}, sealed.body)
        return verdict(sealed.open(reply) if reply.status == 200 else reply, body)
