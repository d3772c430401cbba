"""The key mirror: all clients see one key, and nobody can cut its life short."""

import itertools
from collections import namedtuple

import pytest

from support import hpke, odoh, ohttp, roles, upstream, web_servers
from support.drafts import DRAFTS
from support.wire import vector16

FIVE_MINUTES = 300
ENTRIES = 1024
Published = namedtuple("Published", "media_type body")


def published_key(section, number):
    public = number.to_bytes(32, "big")
    if section == "proxy":
        return Published("application/octet-stream",
                         odoh.encode_configs(hpke.PublicKey(0x20, 1, 1, public)))
    return Published(ohttp.KEYS_TYPE, vector16(b"\1\0\x20" + public + vector16(b"\0\1\0\1")))


class Mirror:
    """A mirror, and a target that gives each caller another key and refuses every query."""

    def __init__(self, lab, forwarding, cache_control="max-age=0", names=(), **options):
        self.cache_control, self.clock = cache_control, lab.clock(monotonic=True)
        self.numbers = itertools.count(1)
        self.peer = lab.upstream(self.script, lab.ca.issue("localhost", "*.a.localhost"))
        # Or a jump of its clock alone would close a connection just as a web server reuses it.
        options["server"] = {"idle_timeout_ms": 24 * 3600_000, **options.get("server", {})}
        self.service = forwarding(lab, self.peer.authority, key_mirror=True, env=self.clock.env,
                                  *(f"{name}:{self.peer.port}" for name in names), **options)

    async def script(self, request):
        if request.method == "GET":
            key = published_key(self.service.section, next(self.numbers))
            await request.reply(200, {"cache-control": self.cache_control, "set-cookie": "a=b",
                                      "content-type": key.media_type}, key.body)
        elif self.service.section == "proxy":
            await request.reply(401)
        else:
            await request.reply(400, {"content-type": "application/problem+json"},
                                b'{"type": "%sohttp-key"}' % ohttp.PROBLEM_TYPES.encode())

    def fetches(self):
        return [request for request in self.peer.requests if request.method == "GET"]

    def path(self, name="localhost"):
        return self.service.mirror_path(f"{name}:{self.peer.port}")

    def key(self, name="localhost", headers=None, **options):
        reply = self.service.handler.get(self.path(name), headers, **options)
        assert reply.status == 200, reply
        return reply.body

    def send_stale_query(self):
        assert self.service.forward(self.peer.authority).status in (400, 401)


def test_it_gives_a_real_targets_keys(lab, forwarding, key_file, unbound):
    clock = lab.clock()
    clock.set_midday()
    site = web_servers.start(lab, "nginx", "target", roles.target_config(key_file, unbound),
                             env=clock.env)
    mirror = forwarding(lab, site.host, key_mirror=True).handler
    direct = site.get(forwarding.keys_path)
    for method in ("GET", "HEAD"):
        reply = mirror.request(method, forwarding.mirror_path(site.host))
        assert (reply.status, reply.body) == (200, direct.body if method == "GET" else b"")
        assert all(reply.headers[name] == direct.headers[name] for name in ("etag", "content-type"))


def test_it_is_off_by_default(lab, forwarding):
    peer = lab.upstream(upstream.replying())
    reply = forwarding(lab, peer.authority).handler.get(forwarding.mirror_path(peer.authority))
    assert reply.status == 405 and not peer.accepted


def test_the_proxy_mirrors_the_key_url_in_both_forms_and_no_other(lab):
    mirror = Mirror(lab, roles.Proxy)
    handler, host = mirror.service.handler, mirror.peer.authority
    for path in ("/dns-query", "/", odoh.KEYS_PATH + "/", odoh.KEYS_PATH + "?client=7",
                 odoh.KEYS_PATH + "x", "/x" + odoh.KEYS_PATH):
        assert 400 <= handler.get(odoh.proxy_path(host, path)).status < 500, path
    assert not mirror.peer.accepted
    assert handler.get(f"/proxy/{host}{odoh.KEYS_PATH}").body == mirror.key()


def test_the_relay_mirrors_a_fixed_gateway(lab):
    key = published_key("relay", 1)
    gateway = lab.upstream(upstream.replying(200, {"content-type": key.media_type}, key.body))
    relay = roles.Relay(lab, gateways={"/relay": f"{gateway.url}/gateway"}, key_mirror=True)
    assert [relay.handler.get("/relay").body for _ in range(2)] == [key.body] * 2
    assert [request.path for request in gateway.requests] == ["/gateway"]


@pytest.mark.parametrize("cache_control", ["max-age=0", "no-store", "private, no-cache"])
def test_all_clients_of_all_workers_see_one_key(lab, forwarding, cache_control):
    mirror = Mirror(lab, forwarding, cache_control, server={"workers": 4})
    mirror.peer.script = upstream.held(mirror.script)
    first = [lab.own(mirror.service.handler.begin("GET", mirror.path())) for _ in range(12)]
    mirror.peer.wait_for(1)
    mirror.peer.release()
    assert {connection.reply().body for connection in first} == {mirror.key()}


def test_the_fetch_carries_nothing_of_the_client_nor_the_reply_a_cookie(lab, forwarding):
    mirror = Mirror(lab, forwarding)
    marked = {name: "client-7" for name in ("accept", "user-agent", "cookie", "if-none-match")}
    reply = mirror.service.handler.get(mirror.path(), marked)
    [fetch] = mirror.fetches()
    assert fetch.path == forwarding.keys_path and "client-7" not in str(fetch.headers)
    assert reply.status == 200 and "set-cookie" not in reply.headers


def test_nothing_cuts_the_first_five_minutes_short(lab, forwarding):
    mirror = Mirror(lab, forwarding)
    key = mirror.key()
    mirror.clock.advance(FIVE_MINUTES - 60)
    assert mirror.key(headers={"cache-control": "no-cache, max-age=0", "pragma": "no-cache"}) == key
    assert mirror.key("LOCALHOST.") == key
    mirror.send_stale_query()
    assert mirror.key() == key
    mirror.service.handler.reload()
    assert mirror.key() == key
    mirror.clock.advance(61)
    assert mirror.key() != key and len(mirror.fetches()) == 2


def test_a_longer_max_age_holds_and_is_counted_down(lab, forwarding):
    mirror = Mirror(lab, forwarding, "public, max-age=3600")
    key = mirror.key()
    mirror.clock.advance(3000)
    reply = mirror.service.handler.get(mirror.path())
    assert reply.body == key and 500 < reply.max_age() - int(reply.headers.get("age", 0)) <= 601
    mirror.clock.advance(601)
    assert mirror.key() != key


def test_after_five_minutes_a_refused_key_is_fetched_again(lab, forwarding):
    mirror = Mirror(lab, forwarding, "max-age=86400")
    key = mirror.key()
    mirror.clock.advance(FIVE_MINUTES + 1)
    assert mirror.key() == key
    mirror.send_stale_query()
    renewed = mirror.key()
    mirror.send_stale_query()
    assert key != renewed == mirror.key()


def test_a_full_cache_refuses_a_newcomer_rather_than_drop_a_young_entry(lab):
    names = [f"n{index}.a.localhost" for index in range(257)]
    mirror = Mirror(lab, roles.Proxy, "max-age=86400", names)
    paths = [odoh.proxy_path(f"{name}:{mirror.peer.port}", odoh.KEYS_PATH + query)
             for name in names for query in ("", *(f"?dialect={draft}" for draft in DRAFTS))]
    get, begin = mirror.service.handler.get, mirror.service.handler.begin
    keys = []
    for start in range(0, ENTRIES, 64):
        for connection in [begin("GET", path) for path in paths[start:start + 64]]:
            with connection:
                keys.append(connection.reply().body)
    assert len(set(keys)) == ENTRIES and get(paths[ENTRIES]).status == 503
    assert [get(path).body for path in paths[:ENTRIES:31]] == keys[::31]
    mirror.clock.advance(FIVE_MINUTES + 2)
    assert get(paths[ENTRIES]).status == 200


@pytest.mark.parametrize("script", [
    upstream.drop, upstream.replying(500), upstream.replying(404, {}, b"no"),
    upstream.replying(200, {"content-type": ohttp.KEYS_TYPE}, bytes(1 << 20)),
], ids=["closed", "500", "404", "huge"])
def test_a_failed_fetch_is_not_served_as_a_key_nor_kept(lab, forwarding, script):
    mirror = Mirror(lab, forwarding)
    mirror.peer.script = script
    assert mirror.service.handler.get(mirror.path()).status >= 400
    mirror.peer.script = mirror.script
    assert mirror.key()


def test_a_target_cannot_put_a_page_on_the_mirrors_origin(lab, forwarding):
    mirror = Mirror(lab, forwarding)
    mirror.peer.script = upstream.replying(200, {"content-type": "text/html"}, b"<script>")
    assert "html" not in mirror.service.handler.get(mirror.path()).headers["content-type"]


def test_a_list_with_a_hybrid_key_beside_the_classical_one_is_held_whole(lab, forwarding):
    classical, hybrid = published_key(forwarding.section, 1), bytes(range(152)) * 8
    if forwarding.section == "proxy":
        body = odoh.encode_configs(hpke.PublicKey(0x20, 1, 1, bytes(32)),
                                   hpke.PublicKey(hpke.X_WING, 1, 1, hybrid))
    else:
        body = classical.body + vector16(b"\x81\x64\x7a" + hybrid + vector16(b"\0\1\0\1"))
    mirror = Mirror(lab, forwarding)
    mirror.peer.script = upstream.replying(200, {"content-type": classical.media_type}, body)
    assert [mirror.key(), mirror.key()] == [body] * 2 and len(body) > 1216 + 32
