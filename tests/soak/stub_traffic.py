"""The soak's queries for odoh-stub, over UDP and TCP, with more names than its cache holds."""

import socket
import struct

from support import messages
from support.process import PATIENCE
from support.unbound import ADDRESS, BIG_NAME, NAME
from support.wire import vector16

WINDOW = 50
NOERROR, FORMERR, NXDOMAIN = 0, 1, 3
TRUNCATED = 2
PLACEHOLDER = "0" * 10


class StubTraffic:
    def __init__(self, port, chance):
        self.address, self.chance, self.count = ("127.0.0.1", port), chance, 0
        wire, address = messages.to_wire, socket.inet_aton(ADDRESS)
        # weight, query, rcode, and bytes that the answer holds
        self.kinds = [
            (60, wire(f"{PLACEHOLDER}.example.test"), NXDOMAIN, b""),
            (20, wire(NAME), NOERROR, address),
            (5, wire(messages.query(edns=False)), NOERROR, address),
            (5, wire("printer.local"), NXDOMAIN, b"printer"),
            (1, wire(messages.query(BIG_NAME, "TXT")), NOERROR, b"194xxx"),
            (9, wire(NAME)[:20], FORMERR, b""),
        ]

    def _window(self):
        """{ID: (query, rcode, bytes)}"""
        window = {}
        for _, query, *expected in self.chance.choices(self.kinds, [kind[0] for kind in self.kinds],
                                                       k=WINDOW):
            self.count += 1
            key = struct.pack("!H", self.count % 65536)
            query = key + query[2:].replace(PLACEHOLDER.encode(), b"%010d" % self.count)
            window[key] = (query, *expected)
        return window

    @staticmethod
    def _check(window, answer):
        query, rcode, holds = window.pop(answer[:2])
        assert answer[3] & 15 == rcode, (query, answer)
        assert holds in answer or answer[2] & TRUNCATED, (query, answer)

    def _over_udp(self, window):
        with socket.socket(type=socket.SOCK_DGRAM) as channel:
            channel.settimeout(PATIENCE)
            channel.sendto(b"junk", self.address)
            for query, *_ in window.values():
                channel.sendto(query, self.address)
            while window:
                self._check(window, channel.recv(4096))

    def _over_tcp(self, window):
        with socket.create_connection(self.address, PATIENCE) as stream:
            stream.sendall(b"".join(vector16(query) for query, *_ in window.values()))
            with stream.makefile("rb") as file:
                while window:
                    self._check(window, file.read(int.from_bytes(file.read(2), "big")))

    def _abandon(self, window):
        with socket.create_connection(self.address, PATIENCE) as stream:
            stream.sendall(b"".join(vector16(query) for query, *_ in window.values())[:-5])

    def send(self, count):
        for number in range(count // WINDOW):
            (self._over_udp if number % 4 else self._over_tcp)(self._window())
        self._abandon(self._window())
