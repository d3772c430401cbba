"""A client of chunked Oblivious HTTP, from draft-ietf-ohai-chunked-ohttp-08."""

from . import bhttp, hpke
from .wire import Reader, u8, u16, varint

REQUEST_TYPE = "message/ohttp-chunked-req"
RESPONSE_TYPE = "message/ohttp-chunked-res"
HEADERS = {"content-type": REQUEST_TYPE, "incremental": "?1"}
CHUNK = 16384

# The end of an inner request of indeterminate length: no more content, and no trailers.
END = varint(0) + varint(0)


def head(method, authority, path, fields=()):
    """The start of an inner request of indeterminate length."""
    return bhttp.request(method, authority, path, fields, chunk_size=1)[:-len(END)]


def content(data):
    return varint(len(data)) + data


def _width(first):
    """Of the variable-length integer that starts with this byte."""
    return 1 << (first >> 6)


def _nonce(base, count):
    return (int.from_bytes(base, "big") ^ count).to_bytes(len(base), "big")


class Exchange:
    """Send `start` and then what seal() gives. Pass the response to feed(), and then call end()."""

    media_type = REQUEST_TYPE

    def __init__(self, config):
        key = hpke.PublicKey(config.kem_id, *config.suites[0], config.public)
        header = u8(config.key_id) + u16(key.kem_id) + u16(key.kdf_id) + u16(key.aead_id)
        self.context = hpke.Sender(key, b"message/bhttp chunked request\0" + header)
        self.start = header + self.context.enc
        self._sealed = self._opened = 0
        self._pending, self._response = b"", None

    def seal(self, plaintext, final=False):
        """One chunk, of any size."""
        sealed = self.context.aead.cipher(self.context.key).encrypt(
            _nonce(self.context.nonce, self._sealed), plaintext, b"final" * final)
        self._sealed += 1
        return varint(0 if final else len(sealed)) + sealed

    def whole(self, request, size=CHUNK):
        """The body for an inner request that is all there."""
        chunks = [self.seal(request[at:at + size]) for at in range(0, len(request), size)]
        return b"".join([self.start, *chunks, self.seal(b"", final=True)])

    def _take_nonce(self):
        kdf, key_size = self.context.kdf, self.context.aead.key_size
        size = max(key_size, hpke.NONCE_SIZE)
        if len(self._pending) >= size:
            secret = kdf.extract(self.context.enc + self._pending[:size],
                                 self.context.export(b"message/bhttp chunked response", size))
            self._response = (self.context.aead.cipher(kdf.expand(secret, b"key", key_size)),
                              kdf.expand(secret, b"nonce", hpke.NONCE_SIZE))
            self._pending = self._pending[size:]

    def _open(self, sealed, aad):
        cipher, nonce = self._response
        self._opened += 1
        return cipher.decrypt(_nonce(nonce, self._opened - 1), sealed, aad)

    def feed(self, data):
        """Returns the plaintext of the chunks that are now whole, but for the final one."""
        self._pending += data
        if not self._response:
            self._take_nonce()
        reader, opened, used = Reader(self._pending), [], 0
        while self._response and reader and len(reader.data) - used >= _width(reader.data[used]):
            size = reader.varint()
            if size == 0 or reader.at + size > len(reader.data):
                break
            opened.append(self._open(reader.take(size), b""))
            assert 0 < len(opened[-1]) <= CHUNK
            used = reader.at
        self._pending = self._pending[used:]
        return b"".join(opened)

    def end(self):
        """Returns the final chunk's plaintext, or None if the response was cut before it."""
        reader = Reader(self._pending)
        if not self._response or len(self._pending) < 17 or reader.varint() != 0:
            return None
        return self._open(reader.rest(), b"final")

    def open(self, reply):
        """Returns the inner response of a reply that is all there."""
        assert (reply.status, reply.headers.get("content-type")) == (200, RESPONSE_TYPE), reply
        plaintext, last = self.feed(reply.body), self.end()
        assert last is not None, "the response has no final chunk"
        return bhttp.parse_response(plaintext + last)


def fetch(endpoint, config, request, path="/.well-known/ohttp-gateway", size=CHUNK):
    exchange = Exchange(config)
    return exchange.open(endpoint.request("POST", path, HEADERS, exchange.whole(request, size)))
