"""The three earlier drafts, with clients that were written from their texts."""

import itertools

import pytest

from support import drafts, messages, odoh, roles, web_servers
from support.drafts import DRAFTS
from support.roles import Proxy, assert_resolved
from support.unbound import BIG_NAME, BIG_TEXTS

CLIENTS = {"rfc9230": odoh.Exchange, **DRAFTS}
ALL_ON = {"dialects": list(DRAFTS)}
OBFUSCATED = drafts.Obfuscated.media_type
WHILE_OFF = {"draft-2020-09": 400, "draft-01": 401, "obfuscated": 415}
each_draft = pytest.mark.parametrize("dialect", DRAFTS)


@pytest.fixture(scope="module")
def clock(module_lab):
    clock = module_lab.clock()
    clock.set_midday()
    return clock


@pytest.fixture(scope="module")
def target(module_lab, key_file, unbound, clock):
    return roles.Target(module_lab, key_file, unbound, env=clock.env, target=ALL_ON)


@pytest.fixture(scope="module")
def keys(module_lab, key_file, clock):
    server = roles.key_server(module_lab, key_file, clock.env, target=ALL_ON)
    return {"rfc9230": odoh.fetch_key(server),
            **{dialect: drafts.fetch_key(server, dialect) for dialect in DRAFTS}}


@pytest.fixture(scope="module")
def sites(module_lab, key_file, unbound):
    config = roles.target_config(key_file, unbound, target=ALL_ON)
    target = web_servers.start(module_lab, "lighttpd", "target", config, name="target.localhost")
    config = Proxy.configure(module_lab, [target.host], dialects=["obfuscated"])
    return web_servers.start(module_lab, "lighttpd", "proxy", config, obfuscated=True), target


@each_draft
def test_a_name_resolves_through_the_proxy_and_the_target(sites, dialect):
    proxy, target = sites
    route = (("/dns-query", {"host": target.host}) if dialect == "obfuscated"
             else (odoh.proxy_path(target.host),))
    key = drafts.fetch_key(target, dialect)
    small, big = DRAFTS[dialect](key), DRAFTS[dialect](key, messages.query(BIG_NAME, "TXT"))
    reply = small.send(proxy, *route)
    assert_resolved(small.answer(reply))
    assert reply.proxy_status("received-status") == "200"
    assert len(messages.records(big.answer(big.send(proxy, *route)))) == len(BIG_TEXTS)


@pytest.mark.parametrize("form, owner", itertools.product(CLIENTS, CLIENTS))
def test_a_key_opens_only_its_own_dialects_messages(target, keys, form, owner):
    assert CLIENTS[form](keys[owner]).send(target.handler).status == (200 if form == owner else 401)


@pytest.mark.parametrize("dialect", CLIENTS)
def test_a_message_is_refused_under_the_other_media_type(target, keys, dialect):
    other = odoh.MEDIA_TYPE if dialect == "obfuscated" else OBFUSCATED
    assert target.handler.post("/", other, CLIENTS[dialect](keys[dialect]).body).status == 400


@pytest.mark.parametrize("enabled", [None, *DRAFTS])
def test_each_is_refused_and_unpublished_while_off(lab, key_file, unbound, clock, keys, enabled):
    settings = {"dialects": [enabled]} if enabled else {}
    target = roles.Target(lab, key_file, unbound, env=clock.env, target=settings)
    server = roles.key_server(lab, key_file, clock.env, target=settings)
    for dialect, client in DRAFTS.items():
        statuses = (client(keys[dialect]).send(target.handler).status,
                    server.get(f"{odoh.KEYS_PATH}?dialect={dialect}").status)
        assert statuses == ((200, 200) if dialect == enabled else (WHILE_OFF[dialect], 404))
    assert odoh.parse_configs(server.get(odoh.KEYS_PATH).body) == [keys["rfc9230"]]
    assert_resolved(target.resolve())
    target.handler.reload()
    assert target.handler.log().count("reuse a nonce") == bool(enabled)


def test_each_has_a_key_of_its_own(keys):
    assert len({key.public for key in keys.values()}) == len(CLIENTS)


@each_draft
def test_every_truncation_and_changed_byte_is_refused(target, keys, dialect):
    exchange = DRAFTS[dialect](keys[dialect])
    body = exchange.body
    for at in range(len(body)):
        changed = body[:at] + bytes([body[at] ^ 0x10]) + body[at + 1:]
        assert target.handler.post("/", exchange.media_type, body[:at]).status == 400, at
        assert target.handler.post("/", exchange.media_type, changed).status in (400, 401), at


@pytest.mark.parametrize("edns", [True, False])
@each_draft
def test_answers_are_padded_wherever_there_is_room_for_it(target, keys, dialect, edns):
    exchange = DRAFTS[dialect](keys[dialect], messages.query(edns=edns))
    message, padding = exchange.open(exchange.send(target.handler))
    assert (len(message) + len(padding) == 468) == (edns or dialect != "obfuscated")


def send_obfuscated(proxy, host, path="/dns-query"):
    return proxy.post(path, OBFUSCATED, b"sealed", {"host": host})


def test_the_proxy_forwards_obfuscated_only_if_it_is_switched_on(lab):
    async def echo(request):
        await request.reply(200, {"content-type": OBFUSCATED}, request.body)
    peer = lab.upstream(echo)
    assert send_obfuscated(Proxy(lab, peer.authority).handler, peer.authority).status == 415
    assert not peer.accepted
    proxy = Proxy(lab, peer.authority, dialects=["obfuscated"]).handler
    assert send_obfuscated(proxy, peer.authority, "/a/b?client=7").body == b"sealed"
    [request] = peer.requests
    assert (request.path, request.headers["content-type"]) == ("/a/b", OBFUSCATED)


def test_obfuscated_obeys_the_address_policy(lab):
    peer = lab.upstream(Proxy.echo)
    proxy = Proxy(lab, f"localhost:{lab.free_port()}", dialects=["obfuscated"]).handler
    assert send_obfuscated(proxy, peer.authority).failure() == (403, "http_request_denied")
    assert not peer.accepted


@pytest.mark.parametrize("mode", web_servers.SOCKET_MODES)
def test_a_proxy_that_is_named_in_host_does_not_loop(lab, mode):
    site = web_servers.start(lab, mode, "proxy", Proxy.configure(lab, []), obfuscated=True,
                             certificate=lab.ca.issue("localhost", "alias.localhost"))
    alias, proxy = f"alias.localhost:{site.port}", site.handlers["odoh-proxy"]
    proxy.reload(Proxy.configure(lab, [alias], dialects=["obfuscated"]))
    assert send_obfuscated(site, alias).status == 403
    assert proxy.metrics()["odoh_request_duration_seconds_count"] == 2
