"""The soak's requests, each sealed and framed once and then sent many times."""

import socket
from collections import namedtuple

from support import bhttp, drafts, fastcgi, messages, odoh, ohttp
from support.roles import Gateway, Proxy, Relay, Target
from support.unbound import ADDRESS, BIG_NAME, NAME

SILENT_ZONE = "silent.test"
KEY_SERVER = "odoh-keyconfig"

# `check` takes the reply and returns whether it is the right one. `weight` is its share.
Kind = namedtuple("Kind", "name good weight program wire check")


def _post(path, media_type, body):
    return fastcgi.encode("POST", path, {"content-type": media_type}, body)


def _is(*statuses):
    return lambda reply: reply.status in statuses


def _flipped(body, at):
    return body[:at] + bytes([body[at] ^ 0x80]) + body[at + 1:]


class Traffic:
    """For the keys that `site` publishes now. `closed` and `mute` are targets that fail."""

    def __init__(self, site, closed, mute):
        self.site, self.closed, self.mute = site, closed, mute
        self.odoh_key, self.ohttp_key = odoh.fetch_key(site), ohttp.fetch_key(site)

    def _seal(self, role, query):
        if role in (Target, Proxy):
            return odoh.Exchange(self.odoh_key, query)
        return ohttp.Exchange(self.ohttp_key, ohttp.dns_request(query))

    def _path(self, role):
        return role.path(self.site.host) if role in (Proxy, Relay) else "/"

    def _lookup(self, role, query, rcode, holds, exchange=None):
        wire = messages.to_wire(query)
        exchange = exchange or self._seal(role, wire)
        unwrap = Target.unwrap if role in (Target, Proxy) else Gateway.unwrap

        def check(reply):
            answer, _ = unwrap(exchange, reply)
            return answer[:2] == wire[:2] and answer[3] & 15 == rcode and holds in answer
        return role.program, _post(self._path(role), exchange.media_type, exchange.body), check

    def _inner(self, request, status):
        exchange = ohttp.Exchange(self.ohttp_key, request)
        return (Gateway.program, _post("/", exchange.media_type, exchange.body),
                lambda reply: exchange.open(reply).status == status)

    def _good(self):
        address = socket.inet_aton(ADDRESS)
        for role, weight in ((Target, 130), (Proxy, 130), (Gateway, 50), (Relay, 50)):
            yield "a name", weight, *self._lookup(role, NAME, 0, address)
            yield "no such name", 20, *self._lookup(role, "absent.test", 3, b"absent")
            yield "no EDNS", 10, *self._lookup(role, messages.query(edns=False), 0, address)
            yield "50 kB", 1, *self._lookup(role, messages.query(BIG_NAME, "TXT"), 0, b"194xxx")
        for dialect, client in drafts.DRAFTS.items():
            query = messages.query()
            exchange = client(drafts.fetch_key(self.site, dialect), query)
            yield dialect, 4, *self._lookup(Target, query, 0, address, exchange)
        yield "an origin", 14, *self._inner(bhttp.request("GET", "api.test", "/ohttp-keys"), 200)
        for path in (odoh.KEYS_PATH, "/ohttp-keys"):
            yield "keys", 15, KEY_SERVER, fastcgi.encode("GET", path), _is(200)
        for role in (Proxy, Relay):
            yield ("mirrored keys", 5, role.program,
                   fastcgi.encode("GET", role.mirror_path(self.site.host)), _is(200))

    def _bad(self):
        for role in (Target, Proxy, Gateway, Relay):
            exchange, path = self._seal(role, NAME), self._path(role)
            media_type, body = exchange.media_type, exchange.body
            at, stale = (3, 401) if role in (Target, Proxy) else (0, 400)
            for name, weight, wire, status in [
                ("cut short", 15, _post(path, media_type, body[:50]), 400),
                ("forged", 10, _post(path, media_type, _flipped(body, len(body) - 1)), 400),
                ("stale key", 15, _post(path, media_type, _flipped(body, at)), stale),
                ("media type", 15, _post(path, "text/plain", body), 415),
                ("method", 15, fastcgi.encode("PUT", path), 405),
                ("too large", 5, _post(path, media_type, bytes(17000)), 413),
            ]:
                yield name, weight, role.program, wire, _is(status)
            yield "zone transfer", 5, *self._lookup(role, messages.query("test", "AXFR"), 5, b"")
        for role in (Proxy, Relay):
            for name, weight, host, status in [("denied", 20, "denied.localhost", 403),
                                               ("unsafe host", 15, "a@localhost", 400),
                                               ("closed port", 5, self.closed, 502)]:
                yield (name, weight, role.program, _post(role.path(host), role.request_type, b"x"),
                       _is(status))
        yield "inner junk", 10, *self._inner(b"junk", 400)
        yield "inner 403", 10, *self._inner(bhttp.request("GET", "other.test", "/"), 403)
        yield "method", 10, KEY_SERVER, fastcgi.encode("POST", odoh.KEYS_PATH), _is(405)

    def kinds(self):
        return [*(Kind(name, True, *rest) for name, *rest in self._good()),
                *(Kind(name, False, *rest) for name, *rest in self._bad())]

    def abandoned(self):
        """(program, bytes) for connections that are closed with no wait for a reply."""
        for role in (Target, Proxy, Gateway, Relay):
            exchange = self._seal(role, f"a.{SILENT_ZONE}")
            whole = _post(self._path(role), exchange.media_type, exchange.body)
            for data in (whole, whole[:-20], whole[:30], b"GET / HTTP/1.1\r\n\r\n"):
                yield role.program, data
        for role in (Proxy, Relay):
            yield role.program, _post(role.path(self.mute), role.request_type, b"x")
