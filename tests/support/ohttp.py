"""An Oblivious HTTP client, from RFC 9458."""

from collections import namedtuple

from . import bhttp, hpke, messages, unbound
from .wire import Reader, u8, u16

REQUEST_TYPE = "message/ohttp-req"
RESPONSE_TYPE = "message/ohttp-res"
KEYS_TYPE = "application/ohttp-keys"
GATEWAY_PATH = "/.well-known/ohttp-gateway"
PROBLEM_TYPES = "https://iana.org/assignments/http-problem-types#"

KeyConfig = namedtuple("KeyConfig", "key_id kem_id public suites")


def parse_config(data):
    """Section 3.1."""
    reader = Reader(data)
    key_id, kem_id = reader.u8(), reader.u16()
    public, algorithms = reader.take(hpke.public_size(kem_id)), Reader(reader.vector16())
    reader.end()
    suites = []
    while algorithms:
        suites.append((algorithms.u16(), algorithms.u16()))
    return KeyConfig(key_id, kem_id, public, tuple(suites))


def parse_keys(data):
    """Section 3.2."""
    reader, configs = Reader(data), []
    while reader:
        configs.append(parse_config(reader.vector16()))
    return configs


def fetch_key(endpoint, path=GATEWAY_PATH):
    reply = endpoint.get(path)
    assert (reply.status, reply.headers.get("content-type")) == (200, KEYS_TYPE), reply
    return parse_keys(reply.body)[0]


def dns_request(query=unbound.NAME, authority="dns.example", **options):
    return bhttp.request("POST", authority, "/dns-query", {"content-type": messages.MEDIA_TYPE},
                         messages.to_wire(query), **options)


class Exchange:
    """One encapsulated request, `body`, and the means to open its response (section 4)."""

    media_type = REQUEST_TYPE

    def __init__(self, config, request=None, suite=None):
        key = hpke.PublicKey(config.kem_id, *(suite or config.suites[0]), config.public)
        header = u8(config.key_id) + u16(key.kem_id) + u16(key.kdf_id) + u16(key.aead_id)
        self.context = hpke.Sender(key, b"message/bhttp request\0" + header)
        request = dns_request() if request is None else request
        self.body = header + self.context.enc + self.context.seal(b"", request)

    def send(self, endpoint, path=GATEWAY_PATH, headers=None, **options):
        return endpoint.post(path, self.media_type, self.body, headers, **options)

    def begin(self, handler, path=GATEWAY_PATH):
        """Does not wait: returns the FastCGI connection."""
        return handler.begin("POST", path, {"content-type": self.media_type}, self.body)

    def open(self, reply):
        """Returns the inner response."""
        assert (reply.status, reply.headers.get("content-type")) == (200, RESPONSE_TYPE), reply
        kdf, key_size = self.context.kdf, self.context.aead.key_size
        size = max(key_size, hpke.NONCE_SIZE)
        secret = kdf.extract(self.context.enc + reply.body[:size],
                             self.context.export(b"message/bhttp response", size))
        return bhttp.parse_response(self.context.open_response(
            kdf.expand(secret, b"key", key_size), kdf.expand(secret, b"nonce", hpke.NONCE_SIZE),
            b"", reply.body[size:]))

    def answer(self, reply):
        inner = self.open(reply)
        assert inner.status == 200 and inner.headers["content-type"] == messages.MEDIA_TYPE, inner
        return messages.parse(inner.body)


def fetch(endpoint, config, request, path=GATEWAY_PATH):
    exchange = Exchange(config, request)
    return exchange.open(exchange.send(endpoint, path))


def resolve(endpoint, config, query=unbound.NAME, path=GATEWAY_PATH):
    exchange = Exchange(config, dns_request(query))
    return exchange.answer(exchange.send(endpoint, path))
