"""Target and gateway behind one face, and proxy and relay behind another, to share their tests."""

import copy

from . import bhttp, fronted, messages, odoh, ohttp, unbound
from .process import PATIENCE

# Longer than a test waits, so a reply that comes at all was not forced by the timeout.
NEVER_MS = 2 * PATIENCE * 1000


def merge(base, more):
    """Section by section."""
    merged = copy.deepcopy(base)
    for section, keys in more.items():
        merged.setdefault(section, {}).update(keys)
    return merged


def target_config(key_file, *resolvers, **sections):
    return merge({"keys": {"file": key_file},
                  "resolver": {"upstreams": [resolver.address for resolver in resolvers]}},
                 sections)


def key_server(lab, key_file, env=None, **sections):
    """odoh-keyconfig as plain CGI, so it always reads the file and the clock afresh."""
    return lab.cgi("odoh-keyconfig", {"keys": {"file": key_file}, **sections}, env=env)


class Resolving:
    """A handler with one worker, so that all requests share its event loop."""

    def __init__(self, lab, key_file, *resolvers, env=None, prefix=(), **sections):
        self.config = merge(target_config(key_file, *resolvers, server={"workers": 1}), sections)
        self.handler = fronted.start(lab, self.program, self.config, env, prefix)
        self.key = self.protocol.fetch_key(key_server(lab, key_file, env))

    def resolve(self, query=unbound.NAME):
        return messages.parse(self.ask(query)[0])

    def ask(self, query):
        """Returns (DNS message as bytes, bytes of padding in the envelope)."""
        exchange = self.exchange(query)
        return self.unwrap(exchange, exchange.send(self.handler))

    def begin(self, query=unbound.NAME):
        return Pending(self.exchange(query), self.handler)


class Pending:
    """A query that is sent, and whose answer is not yet read."""

    def __init__(self, exchange, handler):
        self.exchange = exchange
        self.connection = exchange.begin(handler)
        self.waiting = self.connection.waiting

    def answer(self):
        with self.connection:
            return self.exchange.answer(self.connection.reply())


class Target(Resolving):
    program, section, protocol = "odoh-target", "target", odoh

    def exchange(self, query=unbound.NAME):
        return odoh.Exchange(self.key, query)

    @staticmethod
    def unwrap(exchange, reply):
        message, padding = exchange.open(reply)
        return message, len(padding)


class Gateway(Resolving):
    program, section, protocol = "ohttp-gateway", "gateway", ohttp

    def exchange(self, query=unbound.NAME):
        return ohttp.Exchange(self.key, ohttp.dns_request(query))

    @staticmethod
    def unwrap(exchange, reply):
        inner = exchange.open(reply)
        assert inner.status == 200, inner
        return inner.body, inner.padding

    def fetch(self, method, authority, path, *more, **options):
        """Takes what bhttp.request() does, and returns the inner response."""
        request = bhttp.request(method, authority, path, *more, **options)
        return ohttp.fetch(self.handler, self.key, request)


class Forwarding:
    """A handler with one worker that may reach `allowed`, and looks names up in lab.hosts."""

    def __init__(self, lab, *allowed, env=None, server=None, **settings):
        self.config = self.configure(lab, allowed, server, **settings)
        self.handler = fronted.start(lab, self.program, self.config, lab.hosts.beside(env))

    @classmethod
    def configure(cls, lab, allowed, server=None, **settings):
        section = {cls.allow_key: allowed, "ca_file": lab.ca.file, "timeout_ms": NEVER_MS}
        section = {key: value for key, value in {**section, **settings}.items()
                   if value is not None}
        return {"server": {"workers": 1, **(server or {})}, cls.section: section}

    @classmethod
    async def echo(cls, request):
        """A script for an upstream that behaves: bodies are opaque here."""
        await request.reply(200, {"content-type": cls.response_type}, request.body)

    def begin(self, authority, body=b"sealed", headers=None, params=None):
        headers = {"content-type": self.request_type, **(headers or {})}
        return self.handler.begin("POST", self.path(authority), headers, body, params)

    def forward(self, *arguments, **options):
        with self.begin(*arguments, **options) as connection:
            return connection.reply()

    def assert_forwards(self, authority, body=b"sealed"):
        reply = self.forward(authority, body)
        assert (reply.status, reply.body) == (200, body), reply


class Proxy(Forwarding):
    program, section, allow_key = "odoh-proxy", "proxy", "allow_targets"
    request_type = response_type = odoh.MEDIA_TYPE
    upstream_path, keys_path = "/dns-query", odoh.KEYS_PATH

    @staticmethod
    def path(authority):
        return odoh.proxy_path(authority)

    @staticmethod
    def mirror_path(authority):
        return odoh.proxy_path(authority, odoh.KEYS_PATH)


class Relay(Forwarding):
    program, section, allow_key = "ohttp-relay", "relay", "allow_gateways"
    request_type, response_type = ohttp.REQUEST_TYPE, ohttp.RESPONSE_TYPE
    upstream_path = keys_path = ohttp.GATEWAY_PATH

    @staticmethod
    def path(authority):
        return f"/relay/{authority.replace('[', '%5B').replace(']', '%5D')}"

    mirror_path = path


def assert_resolved(answer, address=unbound.ADDRESS):
    assert messages.records(answer) == [address], answer
