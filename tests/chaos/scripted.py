"""A peer whose listener, handshakes and connections are all in a fault's hands."""

import asyncio
import contextlib
import socket
import ssl
import struct

from chaos.peer import Peer
from support.upstream import Http2


class Scripted(Peer):
    """A handshake takes `distance` seconds. One that begins at an address in `mute` never ends."""

    def __init__(self, storm, label, protocol, distance=0):
        super().__init__(storm, label)
        self.kind, self.distance = protocol, distance
        self.tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self.tls.load_cert_chain(*self.certificate)
        self.tls.set_alpn_protocols([protocol])
        self.listeners, self.mute = {}, set()
        self.leftovers = contextlib.ExitStack()

    async def start(self):
        self.mute.discard(self.address)
        if self.address not in self.listeners:
            listener = socket.create_server((self.address, self.port), backlog=1024)
            listener.setblocking(False)
            asyncio.get_running_loop().add_reader(listener, self._accept, listener, self.address)
            self.listeners[self.address] = listener

    async def stop(self):
        while self.listeners:
            _, listener = self.listeners.popitem()
            asyncio.get_running_loop().remove_reader(listener)
            listener.close()
        self.reset()
        self.leftovers.close()

    def _accept(self, listener, address):
        with contextlib.suppress(BlockingIOError, ConnectionError):
            accepted, _ = listener.accept()
            accepted.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if address in self.mute:
                self.leftovers.enter_context(accepted)
            else:
                self.storm.spawn(self._shake_hands(accepted, listener))

    async def _shake_hands(self, accepted, listener):
        await asyncio.sleep(self.distance)
        if listener.fileno() < 0:
            accepted.close()
            return
        await asyncio.get_running_loop().connect_accepted_socket(
            lambda: asyncio.StreamReaderProtocol(
                asyncio.StreamReader(), lambda *stream: self.storm.spawn(self.serve(*stream))),
            accepted, ssl=self.tls)

    def reset(self, connections=None):
        """With a TCP reset."""
        for connection in list(self.connections if connections is None else connections):
            if not connection.writer.is_closing():
                with contextlib.suppress(OSError, AttributeError):
                    connection.writer.get_extra_info("socket").setsockopt(
                        socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
                connection.writer.transport.abort()

    @staticmethod
    def close(connection):
        """With a close_notify. A second close() would leave asyncio's transport unusable."""
        if not connection.writer.is_closing():
            connection.writer.close()

    def black_hole(self):
        """Today's connections stay open, and nothing more comes out of them."""
        for connection in self.connections:
            connection.dead = True
            connection.writer.write = lambda data: None
            self.leftovers.callback(self.reset, [connection])

    async def go_away(self, connection):
        """As a careful server does: it answers what it has taken, and closes a little later.

        Streams may come over HTTP/1.1, which has no such thing.
        """
        if not isinstance(connection, Http2):
            return
        connection.go_away(connection.newest)
        await asyncio.sleep(1)
        while connection.busy:
            await asyncio.sleep(0.1)
        self.close(connection)
