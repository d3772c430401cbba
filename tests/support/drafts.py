"""A client for each of the drafts before RFC 9230, from its text.

Where a text is unclear, docs/dialects.md says which reading holds.
"""

import hashlib
import secrets

from . import hpke, messages, odoh, unbound
from .odoh import QUERY, RESPONSE
from .wire import Reader, u8, u16, vector16

NO_KEY_ID = vector16(b"")


def _hashed_key_id(key):
    return hashlib.sha256(odoh.contents(key)).digest()


class SeededExchange(odoh.Exchange):
    """The two drafts whose query carries a seed for the response's key, in their section 7."""

    def __init__(self, key, query=unbound.NAME, padding=b""):
        self.dns_message = messages.to_wire(query)
        self.seed = secrets.token_bytes(32)
        self.context = hpke.Sender(key, self.info)
        head = self.head(QUERY, vector16(self.key_id(key)))
        plaintext = vector16(self.dns_message) + self.seed + vector16(padding)
        self.body = head + vector16(self.context.enc + self.context.seal(head, plaintext))

    def open(self, reply):
        assert (reply.status, reply.headers.get("content-type")) == (200, self.media_type), reply
        head, reader = self.head(RESPONSE, NO_KEY_ID), Reader(reply.body)
        assert reader.take(len(head)) == head
        sealed = reader.vector16()
        reader.end()
        return odoh.parse_plaintext(self.context.open_response(
            self.derive(b"odoh key", self.context.aead.key_size),
            self.derive(b"odoh nonce", hpke.NONCE_SIZE), head, sealed))


class Draft202009(SeededExchange):
    """draft-pauly-dprive-oblivious-doh, as of September 2020."""

    info = b"odoh-query"

    @staticmethod
    def parse_key(data):
        return odoh.parse_configs(data, version=0xff02)[0]

    @staticmethod
    def key_id(key):
        kdf = hpke.KDFS[key.kdf_id]
        return kdf.expand(kdf.extract(b"", odoh.contents(key)), b"odoh_key_id", kdf.size)

    @staticmethod
    def head(kind, key_id):
        return key_id + u8(kind)

    def derive(self, label, length):
        kdf = self.context.kdf
        return kdf.expand(kdf.extract(self.dns_message, self.seed), label, length)


class Draft01(SeededExchange):
    """draft-pauly-dprive-oblivious-doh-01."""

    info = b"odns-query"
    parse_key = staticmethod(odoh.parse_contents)
    key_id = staticmethod(_hashed_key_id)

    @staticmethod
    def head(kind, key_id):
        return u8(kind) + key_id

    def derive(self, label, length):
        kdf = self.context.kdf
        return kdf.expand(self.seed, label + hashlib.new(kdf.digest, self.dns_message).digest(),
                          length)


class Obfuscated(odoh.Exchange):
    """draft-pauly-obfuscated-doh. It has no padding of its own."""

    media_type = "application/obfuscated-dns-message"
    parse_key = staticmethod(odoh.parse_contents)
    key_id = staticmethod(_hashed_key_id)

    def __init__(self, key, query=unbound.NAME):
        self.query_id = secrets.token_bytes(8)
        self.symmetric_key = secrets.token_bytes(hpke.AEADS[key.aead_id].key_size)
        self.context = hpke.Sender(key, b"odns-query")
        head = u8(QUERY) + self.query_id
        plaintext = (u16(key.aead_id) + vector16(self.symmetric_key)
                     + vector16(messages.to_wire(query)))
        rest = (head + vector16(self.key_id(key))
                + vector16(self.context.enc + self.context.seal(head, plaintext)))
        self.body = u16(2 + len(rest)) + rest

    def open(self, reply):
        assert (reply.status, reply.headers.get("content-type")) == (200, self.media_type), reply
        head, reader = u8(RESPONSE) + self.query_id, Reader(reply.body)
        assert reader.u16() == len(reply.body)
        assert reader.take(len(head)) == head and reader.vector16() == b""
        sealed = reader.vector16()
        reader.end()
        reader = Reader(self.context.open_response(
            self.symmetric_key, bytes(hpke.NONCE_SIZE), head, sealed))
        message = reader.vector16()
        reader.end()
        return message, b""


DRAFTS = {"draft-2020-09": Draft202009, "draft-01": Draft01, "obfuscated": Obfuscated}


def fetch_key(endpoint, dialect):
    reply = endpoint.get(f"{odoh.KEYS_PATH}?dialect={dialect}")
    assert reply.status == 200, reply
    return DRAFTS[dialect].parse_key(reply.body)
