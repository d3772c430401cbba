"""An Oblivious DoH client, from RFC 9230."""

from urllib.parse import urlencode

from . import hpke, messages, unbound
from .wire import Reader, u8, u16, vector16

MEDIA_TYPE = "application/oblivious-dns-message"
KEYS_PATH = "/.well-known/odohconfigs"
QUERY, RESPONSE = 1, 2


def contents(key):
    return u16(key.kem_id) + u16(key.kdf_id) + u16(key.aead_id) + vector16(key.public)


def parse_contents(data):
    reader = Reader(data)
    key = hpke.PublicKey(reader.u16(), reader.u16(), reader.u16(), reader.vector16())
    reader.end()
    return key


def parse_configs(data, version=1):
    """Section 5. Stricter than a client has to be: another version is an error."""
    outer = Reader(data)
    reader = Reader(outer.vector16())
    outer.end()
    keys = []
    while reader:
        assert reader.u16() == version
        keys.append(parse_contents(reader.vector16()))
    return keys


def encode_configs(*keys):
    return vector16(b"".join(u16(1) + vector16(contents(key)) for key in keys))


def key_id(key):
    kdf = hpke.KDFS[key.kdf_id]
    return kdf.expand(kdf.extract(b"", contents(key)), b"odoh key id", kdf.size)


def parse_plaintext(data):
    """Returns (DNS message as bytes, padding)."""
    reader = Reader(data)
    message, padding = reader.vector16(), reader.vector16()
    reader.end()
    assert not any(padding)
    return message, padding


def fetch_key(endpoint, path=KEYS_PATH):
    reply = endpoint.get(path)
    assert reply.status == 200, reply
    return parse_configs(reply.body)[0]


def proxy_path(host, path="/dns-query"):
    return "/proxy?" + urlencode({"targethost": host, "targetpath": path})


class Exchange:
    """One sealed query, `body`, and the means to open its answer (sections 6 and 7)."""

    media_type = MEDIA_TYPE

    def __init__(self, key, query=unbound.NAME, padding=b"", plaintext=None):
        if plaintext is None:
            plaintext = vector16(messages.to_wire(query)) + vector16(padding)
        self.plaintext = plaintext
        self.context = hpke.Sender(key, b"odoh query")
        aad = u8(QUERY) + vector16(key_id(key))
        self.body = aad + vector16(self.context.enc + self.context.seal(aad, plaintext))

    def send(self, endpoint, path="/dns-query", headers=None, **options):
        return endpoint.post(path, self.media_type, self.body, headers, **options)

    def begin(self, handler, path="/dns-query"):
        """Does not wait: returns the FastCGI connection."""
        return handler.begin("POST", path, {"content-type": self.media_type}, self.body)

    def open(self, reply):
        """Returns (DNS message as bytes, padding)."""
        assert (reply.status, reply.headers.get("content-type")) == (200, MEDIA_TYPE), reply
        reader = Reader(reply.body)
        assert reader.u8() == RESPONSE
        nonce, sealed = reader.vector16(), reader.vector16()
        reader.end()
        kdf, key_size = self.context.kdf, self.context.aead.key_size
        assert len(nonce) == max(key_size, hpke.NONCE_SIZE)
        secret = kdf.extract(self.plaintext + vector16(nonce),
                             self.context.export(b"odoh response", key_size))
        return parse_plaintext(self.context.open_response(
            kdf.expand(secret, b"odoh key", key_size),
            kdf.expand(secret, b"odoh nonce", hpke.NONCE_SIZE),
            u8(RESPONSE) + vector16(nonce), sealed))

    def answer(self, reply):
        return messages.parse(self.open(reply)[0])


def resolve(endpoint, key, query=unbound.NAME, path="/dns-query"):
    exchange = Exchange(key, query)
    return exchange.answer(exchange.send(endpoint, path))
