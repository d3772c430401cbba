"""Queries sealed by the tests' own Python clients, which also open the sampled answers."""

import functools
import struct
from pathlib import Path
from typing import Any

from support import messages, odoh, ohttp
from support.web import Reply
from support.wire import Reader, vector16

NAMES = 1000
# Each has its own ephemeral key. There are more of them than are ever in flight.
QUERIES = 6000
PADDING_BLOCK = 128


class Void(Exception):
    """A measurement that does not count, because some query did not get its answer."""


def name(number: int) -> str:
    return f"host{number % NAMES}.example.test"


def address(number: int) -> str:
    return f"2001:db8::{number % NAMES + 1:x}"


@functools.cache
def _dns_query(number: int) -> bytes:
    query = messages.query(name(number), "AAAA")
    query.use_edns(0, payload=1232, pad=PADDING_BLOCK)
    return bytes(query.to_wire())


class Queries:
    def __init__(self, exchanges: list[Any], response_type: str) -> None:
        self.exchanges = exchanges
        self.request_type: str = exchanges[0].media_type
        self.response_type = response_type

    def write(self, path: Path) -> None:
        path.write_bytes(b"".join(vector16(exchange.body) for exchange in self.exchanges))

    def check(self, number: int, reply: Any) -> None:
        try:
            found = messages.records(self.exchanges[number].answer(reply))
        except Exception as error:
            raise Void(f"an answer does not open: {error!r}") from error
        if found != [address(number)]:
            raise Void(f"{name(number)} was answered with {found or 'no address'}")

    def check_samples(self, path: Path) -> None:
        """Reads what the load generator wrote."""
        samples = Reader(path.read_bytes())
        if not samples:
            raise Void("no query was answered")
        while samples:
            (number,) = struct.unpack(">I", samples.take(4))
            self.check(number, Reply(200, {"content-type": self.response_type}, samples.vector16()))


@functools.cache
def for_odoh(key: Any, count: int = QUERIES) -> Queries:
    exchanges = [odoh.Exchange(key, _dns_query(number % NAMES)) for number in range(count)]
    return Queries(exchanges, odoh.MEDIA_TYPE)


@functools.cache
def for_ohttp(key: Any) -> Queries:
    requests = (ohttp.dns_request(_dns_query(number % NAMES)) for number in range(QUERIES))
    return Queries([ohttp.Exchange(key, request) for request in requests], ohttp.RESPONSE_TYPE)
