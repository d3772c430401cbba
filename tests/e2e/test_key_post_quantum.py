"""The hybrid key: how it is derived, published and accepted, and a build that lacks it."""

import json
import shutil
from pathlib import Path

import pytest

from support import hpke, key_files, odoh, ohttp, roles, web_servers
from support.clock import DAY, WEEK
from support.key_files import KEYS_PATHS, needs_hybrid, published
from support.process import run, wait_until
from support.programs import ROOT, program
from support.roles import Proxy, Relay, assert_resolved
from support.service import Service, answers
from support.unbound import ADDRESS, NAME
from support.wire import vector16

CHAINS = {odoh: "odoh", ohttp: "ohttp"}
PERIODS = {odoh: DAY, ohttp: WEEK}
each_protocol = pytest.mark.parametrize("protocol", CHAINS, ids=CHAINS.get)
needs_no_hybrid = pytest.mark.skipif(key_files.built_with_hybrid(), reason="this build has ML-KEM")


@pytest.fixture
def clock(lab):
    clock = lab.clock()
    clock.set_midday()
    return clock


def key_server(lab, file, clock=None, setting=True):
    return roles.key_server(lab, file, clock and clock.env,
                            keys={"file": file, "post_quantum": setting})


def hybrid_key(lab, file, protocol, clock=None):
    return published(key_server(lab, file, clock), protocol)[1]


def check(lab, name, file, setting=True):
    config = lab.write_config({"keys": {"file": file, "post_quantum": setting}})
    return run([program(name), "--check", "--config", config], check=False)


@needs_no_hybrid
@pytest.mark.parametrize("setting", [True, "ohttp"])
@pytest.mark.parametrize("name", ["odoh-target", "odoh-keyconfig", "ohttp-gateway"])
def test_a_build_without_the_kem_refuses_the_setting(lab, key_file, name, setting):
    done = check(lab, name, key_file, setting)
    assert done.returncode == 1
    assert "keys.post_quantum" in done.stderr and "OpenSSL 3.5" in done.stderr


@needs_no_hybrid
@pytest.mark.parametrize("command", ["key show", "key public", "records odoh.example --keys"])
def test_a_build_without_the_kem_refuses_the_option(lab, key_file, command):
    done = lab.odohctl(*command.split(), key_file, "--post-quantum", check=False)
    assert (done.returncode, done.stdout) == (1, "") and "OpenSSL 3.5" in done.stderr


@needs_no_hybrid
def test_a_build_without_the_kem_sends_a_hybrid_client_for_new_keys(lab, key_file, unbound):
    target, gateway = (role(lab, key_file, unbound) for role in (roles.Target, roles.Gateway))
    query = b"\1" + vector16(bytes(32)) + vector16(bytes(1300))
    assert target.handler.post("/", odoh.MEDIA_TYPE, query).status == 401
    request = bytes([gateway.key.key_id ^ 0x80]) + bytes.fromhex("647a00010001") + bytes(1300)
    assert b"ohttp-key" in gateway.handler.post("/", ohttp.REQUEST_TYPE, request).body


@needs_hybrid
@each_protocol
def test_two_nodes_with_a_released_file_publish_the_documented_key(lab, protocol):
    released, clock = ROOT / "tests/compat/0.1.0/keys.json", lab.clock()
    clock.set(20811 * DAY + DAY // 2)
    first, second = (key_server(lab, Path(shutil.copy(released, lab.path("keys.json"))), clock)
                     for _ in range(2))
    one, other = first.get(KEYS_PATHS[protocol]), second.get(KEYS_PATHS[protocol])
    assert (one.body, one.headers["etag"]) == (other.body, other.headers["etag"])
    classical, hybrid = published(first, protocol)
    assert [classical] == published(key_server(lab, released, clock, False), protocol)
    assert (hybrid.kem_id, hybrid.public) == (hpke.X_WING, hpke.derive_x_wing_public(
        key_files.material(released, CHAINS[protocol], clock.now(), hybrid=True)))
    assert protocol is odoh or hybrid.key_id == (classical.key_id + 128) % 256


@needs_hybrid
@pytest.mark.parametrize("setting, counts", [(False, [1, 1]), ("ohttp", [1, 2]), (True, [2, 2])])
def test_the_setting_chooses_the_lists_and_leaves_the_other_routes(lab, key_file, setting, counts):
    server = roles.key_server(lab, key_file, keys={"file": key_file, "post_quantum": setting},
                              target={"dialects": ["draft-2020-09"]})
    gateway = lab.cgi("ohttp-gateway", {"keys": {"file": key_file, "post_quantum": setting}})
    assert [len(published(server, protocol)) for protocol in (odoh, ohttp)] == counts
    assert published(gateway, ohttp) == published(server, ohttp)
    assert ohttp.parse_config(server.get("/ohttp-configs").body) == ohttp.fetch_key(server)
    draft = server.get(odoh.KEYS_PATH + "?dialect=draft-2020-09").body
    assert [key.kem_id for key in odoh.parse_configs(draft, 0xff02)] == [0x20]


@needs_hybrid
@pytest.mark.parametrize("mode", ["nginx", "lighttpd-cgi"])
def test_hybrid_messages_and_lists_pass_through_proxy_and_relay(lab, key_file, unbound, mode):
    target = web_servers.start(lab, mode, "target", roles.target_config(
        key_file, unbound, keys={"post_quantum": True}))
    front = web_servers.start(lab, "nginx", "proxy", roles.merge(
        Proxy.configure(lab, [target.host], key_mirror=True),
        Relay.configure(lab, [target.host], key_mirror=True)))
    for protocol, role in ((odoh, Proxy), (ohttp, Relay)):
        key = published(target, protocol)[1]
        assert key.kem_id == hpke.X_WING
        assert_resolved(protocol.resolve(front, key, path=role.path(target.host)))
        mirrored = front.get(role.mirror_path(target.host))
        assert mirrored.body == target.get(KEYS_PATHS[protocol]).body


@needs_hybrid
def test_the_hybrid_key_has_the_kdf_and_aead_of_its_chain(lab, resolving, unbound):
    file = lab.key_file("--kem", "p-256", "--kdf", "hkdf-sha512", "--aead", "chacha20-poly1305")
    service = resolving(lab, file, unbound)
    key = service.key = hybrid_key(lab, file, resolving.protocol)
    assert (key[1:3] if resolving is roles.Target else key.suites[0]) == (3, 3)
    assert_resolved(service.resolve())


@needs_hybrid
def test_every_truncation_and_a_flipped_bit_anywhere_in_enc_get_400(lab, resolving, key_file,
                                                                    unbound):
    service = resolving(lab, key_file, unbound, keys={"post_quantum": True})
    service.key = hybrid_key(lab, key_file, resolving.protocol)
    exchange = service.exchange()
    body, start = exchange.body, exchange.body.index(exchange.context.enc)
    damaged = [body[:length] for length in range(len(body))]
    if resolving is roles.Target:  # cut inside a frame that is itself whole
        damaged += [body[:start - 2] + vector16(body[start:end]) for end in range(start, len(body))]
    flips = [(at, at % 8) for at in range(1088)] + [(at // 8, at % 8) for at in range(8704, 8960)]
    damaged += [body[:start + at] + bytes([body[start + at] ^ 1 << bit]) + body[start + at + 1:]
                for at, bit in flips]
    damaged.append(body[:start + 1088] + bytes(32) + body[start + 1120:])  # a point of low order
    assert {service.handler.post("/", exchange.media_type, each).status
            for each in damaged} == {400}
    assert_resolved(service.resolve())


def is_accepted(service):
    reply = service.exchange().send(service.handler)
    assert reply.status in (200, 401) or b"ohttp-key" in reply.body, reply
    return reply.status == 200


@needs_hybrid
def test_the_hybrid_key_has_the_lifetime_of_the_classical_one(lab, resolving, unbound, clock):
    file, period = lab.key_file(env=clock.env), PERIODS[resolving.protocol]
    service, grace = resolving(lab, file, unbound, env=clock.env), 2 if period == DAY else 4
    clock.advance(3 * period)
    service.key = hybrid_key(lab, file, resolving.protocol, clock)
    clock.advance(-2 * period)
    for offset in range(-2, grace + 2):
        assert is_accepted(service) == (-1 <= offset <= grace), offset
        clock.advance(period)


@needs_hybrid
def test_reseeding_changes_the_hybrid_key_as_it_does_the_classical(lab, resolving, unbound, clock):
    file, protocol = lab.key_file(env=clock.env), resolving.protocol
    stolen = Path(shutil.copy(file, lab.path("stolen.json")))
    lab.odohctl("key", "reseed", file, "--force", env=clock.env)
    for same in (True, True, False):
        key = hybrid_key(lab, file, protocol, clock)
        assert (key == hybrid_key(lab, stolen, protocol, clock)) == same
        clock.advance(PERIODS[protocol])
    service = resolving(lab, file, unbound, env=clock.env)
    service.key = key
    assert is_accepted(service)
    lab.odohctl("key", "reseed", file, "--now", env=clock.env)
    wait_until(lambda: not is_accepted(service), "the old key to be dropped")


@needs_hybrid
@each_protocol
def test_if_match_gets_either_form_of_a_list_on_either_kind_of_node(lab, clock, protocol):
    file, path = lab.key_file(env=clock.env), KEYS_PATHS[protocol]
    nodes = [key_server(lab, file, clock, setting) for setting in (False, True)]
    forms = [node.get(path) for node in nodes]
    for rotated in (False, True):
        for node, own in zip(nodes, forms):
            for form in forms:
                tag, is_current = form.headers["etag"], form is own and not rotated
                reply = node.get(path, {"if-match": tag})
                assert (reply.status, reply.body, reply.headers["etag"]) == (200, form.body, tag)
                assert ("no-store" in reply.headers["cache-control"]) != is_current
                assert (node.get(path, {"if-none-match": tag}).status == 304) == is_current
            assert node.get(path, {"if-match": '"other"'}).status == 412
        clock.advance(PERIODS[protocol])


@needs_hybrid
def test_show_lists_hybrid_keys_only_when_asked(lab, clock):
    file = lab.key_file(env=clock.env)
    lab.odohctl("key", "import", file, input="00ff", env=clock.env)
    plain, text, report = (lab.odohctl("key", "show", file, *options.split(), env=clock.env).stdout
                           for options in ("--json", "--post-quantum", "--json --post-quantum"))
    assert "x-wing" not in plain
    keys = json.loads(report)["chains"]["odoh"]["keys"]
    assert all(("hybrid" in key) == (key["role"] != "imported") for key in keys)
    [current] = [key["hybrid"] for key in keys if key["role"] == "current"]
    key = hybrid_key(lab, file, odoh, clock)
    assert current == {"kem": "x-wing", "key_id": odoh.key_id(key).hex(),
                       "public_key": key.public.hex()}
    assert current["key_id"][:16] in text


@needs_hybrid
def test_a_public_schedule_gives_the_same_lists(lab, clock):
    file, schedule = lab.key_file(env=clock.env), lab.path("public.json")
    lab.odohctl("key", "reseed", file, "--force", env=clock.env)
    schedule.write_text(lab.odohctl("key", "public", file, "--days", 20, "--post-quantum",
                                    env=clock.env).stdout)
    for _ in range(3):
        for setting in (False, True):
            for protocol in CHAINS:
                assert (published(key_server(lab, schedule, clock, setting), protocol) ==
                        published(key_server(lab, file, clock, setting), protocol))
        clock.advance(10 * DAY)


@needs_hybrid
def test_a_schedule_that_lacks_hybrid_keys_or_is_damaged_is_refused(lab, key_file):
    schedule = lab.path("public.json")
    schedule.write_text(lab.odohctl("key", "public", key_file).stdout)
    for done in (check(lab, "odoh-keyconfig", schedule),
                 lab.odohctl("key", "show", schedule, "--post-quantum", check=False)):
        assert done.returncode == 1 and "key public --post-quantum" in done.stderr
    whole = json.loads(lab.odohctl("key", "public", key_file, "--post-quantum").stdout)
    del whole["chains"]["ohttp"]["keys"][-1]["hybrid_public_key"]
    schedule.write_text(json.dumps(whole))
    assert "hybrid_public_key" in check(lab, "odoh-keyconfig", schedule).stderr


@needs_hybrid
def test_classical_traffic_never_loads_libcrypto(lab, key_file):
    config, env = {"keys": {"file": key_file}}, {"LD_DEBUG": "files"}
    server, target = (lab.cgi(name, config, env=env) for name in ("odoh-keyconfig", "odoh-target"))
    key = odoh.fetch_key(server)
    assert "libc.so" in server.errors and "libcrypto" not in server.errors
    for sealed_to, status, loads in ((key, 400, False), (key._replace(kdf_id=2), 401, False),
                                     (hybrid_key(lab, key_file, odoh), 400, True)):
        assert odoh.Exchange(sealed_to, b"not DNS").send(target).status == status
        assert ("libcrypto" in target.errors) == loads


@needs_hybrid
@pytest.mark.parametrize("before", [False, True], ids=["on", "off"])
def test_no_query_fails_across_a_switch_while_the_mirrors_hold_the_old_list(lab, unbound, before):
    service = Service(lab, unbound, keys={"post_quantum": before})

    def assert_both_resolve():
        for route in (service.odoh, service.ohttp):
            report = service.report("query", NAME, *route)
            assert answers(report) == [ADDRESS] and report["key"]["mirrored"]

    assert_both_resolve()
    for name in ("odoh-keyconfig", "ohttp-gateway", "odoh-target"):
        handler = service.site.handlers[name]
        config = json.loads(handler.config_file.read_text())
        handler.reload(roles.merge(config, {"keys": {"post_quantum": not before}}))
        assert_both_resolve()
    assert len(published(service.site, odoh)) == (1 if before else 2)
