"""A resolver that follows a script, for the faults that Unbound cannot be made to show."""

import asyncio
import functools
import socket
from types import SimpleNamespace

import dns.flags
import dns.message
import dns.rrset

from . import messages, unbound
from .background import Background
from .process import wait_until
from .wire import vector16


class Query:
    """What the resolver was asked. send() takes a message or bytes, and may be called again."""

    def __init__(self, resolver, wire, port, write, stream=None):
        self.resolver = resolver
        self.wire = wire
        self.port = port
        self.write = write
        self.stream = stream
        self.tcp = stream is not None

    @functools.cached_property
    def message(self):
        return messages.parse(self.wire)

    @functools.cached_property
    def name(self):
        return self.message.question[0].name.to_text(omit_final_dot=True).lower()

    def response(self, address=unbound.ADDRESS, *more, rcode=0):
        response = dns.message.make_response(self.message, recursion_available=True)
        response.set_rcode(rcode)
        if address and not rcode:
            response.answer.append(
                dns.rrset.from_text(f"{self.name}.", 60, "IN", "A", address, *more))
        return response

    def truncated(self):
        response = self.response(None)
        response.flags |= dns.flags.TC
        return response

    def send(self, message):
        wire = messages.to_wire(message)
        self.write(vector16(wire) if self.tcp else wire)


async def answer(query):
    query.send(query.response())


async def ignore(query):
    pass


async def hold(query):
    await query.resolver.released.wait()
    await answer(query)


def only_for(name, script):
    """Follows `script` for one name, and answers every other."""
    return lambda query: (script if query.name == name else answer)(query)


def as_if_remote(resolver):
    """The same resolver, at an address that the kernel takes for this machine. A handler does not
    count it as loopback, and so gives each query a socket of its own."""
    return SimpleNamespace(address=resolver.address.replace("127.0.0.1", "0.0.0.0"))


class Resolver(Background, asyncio.DatagramProtocol):
    """`script` is an async function of a Query. A test may replace it at any time."""

    def __init__(self, port, script=answer, host="127.0.0.1", tcp=True):
        self.host, self.port, self.script, self.tcp = host, port, script, tcp
        self.address = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
        self.queries = []
        self.questions = set()

    async def start(self):
        self.udp, _ = await self.loop.create_datagram_endpoint(lambda: self, (self.host, self.port))
        self.udp.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
        self.closers.append(self.udp.close)
        if self.tcp:
            server = await asyncio.start_server(
                lambda *stream: self.spawn(self._serve(*stream)), self.host, self.port)
            self.closers.append(server.close)

    def wait_for(self, count):
        """Until so many different questions have come, however often each was sent."""
        wait_until(lambda: len(self.questions) >= count, f"{count} questions at the resolver")

    def datagram_received(self, wire, peer):
        self._take(Query(self, wire, peer[1], lambda data: self.udp.sendto(data, peer)))

    async def _serve(self, reader, writer):
        self.closers.append(writer.close)
        port = writer.get_extra_info("peername")[1]
        while True:
            wire = await reader.readexactly(int.from_bytes(await reader.readexactly(2), "big"))
            self._take(Query(self, wire, port, writer.write, writer))

    def _take(self, query):
        self.queries.append(query)
        self.questions.add(query.wire[12:])
        self.spawn(self.script(query))
