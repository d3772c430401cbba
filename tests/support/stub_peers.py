"""A proxy and a target whose conduct a test dictates, around a real odoh-target."""

import asyncio
from urllib.parse import parse_qs, urlsplit

from . import odoh, roles
from .service import fresh_configs
from .web import Reply

KEY_TYPE = "application/octet-stream"
REFUSAL = Reply(401, {}, b"")


class Target:
    """`fetches` lists the requests that came straight from a client, and `sealed` the queries.
    `conduct(body)` may return a Reply in place of the handler's."""

    def __init__(self, lab, source, name="target.localhost", max_age=86400):
        self.lab, self.max_age = lab, max_age
        self.key_file = self._new_key_file()
        self.role = roles.Target(lab, self.key_file, source, resolver={"timeout_ms": 20000})
        self.published = odoh.encode_configs(self.role.key)
        self.earlier = []  # key lists that it still gives to If-Match
        self.sealed = []
        self.conduct = lambda body: None
        self.site = lab.upstream(self._serve, lab.ca.issue(name))
        self.fetches = self.site.requests
        self.host = f"{name}:{self.site.port}"
        self.url = f"https://{self.host}/dns-query"

    def _new_key_file(self):
        return self.lab.key_file("--period", "28d")

    def rekey(self):
        self._new_key_file().replace(self.key_file)
        self.role.handler.reload()
        self.published = roles.key_server(self.lab, self.key_file).get(odoh.KEYS_PATH).body

    def announce_next_key(self):
        """As at a rotation: another key is published, and the old one is still good."""
        self.earlier.append(self.published)
        self.published = fresh_configs()

    def refuse(self, count):
        """The next so many queries get 401."""
        last = len(self.sealed) + count
        self.conduct = lambda body: REFUSAL if len(self.sealed) <= last else None

    async def answer(self, body):
        self.sealed.append(body)
        return self.conduct(body) or await asyncio.to_thread(
            self.role.handler.post, "/dns-query", odoh.MEDIA_TYPE, body)

    async def _serve(self, request):
        wanted = [keys for keys in self.earlier if tag_of(keys) == request.headers.get("if-match")]
        await send_keys(request, (wanted or [self.published])[0], self.max_age)


def tag_of(keys):
    return f'"{keys[-8:].hex()}"'


async def send_keys(request, keys, max_age):
    await request.reply(200, {"content-type": KEY_TYPE, "etag": tag_of(keys),
                              "cache-control": f"max-age={max_age}"}, keys)


class Proxy:
    """Its mirror, if it has one, shows each target's published key unless `shown` names another.
    `failure` is a status for every query, and a connection in `dead` is never answered."""

    def __init__(self, lab, *targets, mirror=True, name="proxy.localhost"):
        self.targets = {target.host: target for target in targets}
        self.mirror, self.shown = mirror, {}
        self.failure, self.dead = None, []
        self.site = lab.upstream(self._serve, lab.ca.issue(name))
        self.url = f"https://{name}:{self.site.port}/proxy"
        self.route = {"proxy": self.url, "target": [target.url for target in targets]}

    def count(self, method):
        return sum(request.method == method for request in self.site.requests)

    async def _serve(self, request):
        target = self.targets[parse_qs(urlsplit(request.path).query)["targethost"][0]]
        if request.connection in self.dead:
            return
        if request.method == "GET" and self.mirror:
            await send_keys(request, self.shown.get(target, target.published), 300)
        elif request.method == "GET" or self.failure:
            await request.reply(405 if request.method == "GET" else self.failure)
        else:
            reply = await target.answer(request.body)
            await request.reply(reply.status, {
                "content-type": reply.headers.get("content-type", "text/plain"),
                "proxy-status": f"scripted; received-status={reply.status}"}, reply.body)
