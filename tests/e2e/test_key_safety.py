"""A handler says when it cannot follow its key file, and lets go of keys that are revoked."""

import hashlib
import json
import os
import shutil
from contextlib import suppress
from pathlib import Path

import pytest

from support import hpke, key_files, odoh, ohttp, roles
from support.clock import DAY, WEEK
from support.process import wait_until
from support.roles import assert_resolved

# Root reads any file, unless it gives these up.
WITHOUT_OVERRIDE = (["setpriv", "--bounding-set=-dac_override,-dac_read_search",
                     "--inh-caps=-dac_override,-dac_read_search"] if os.geteuid() == 0 else [])


@pytest.fixture
def clock(lab):
    clock = lab.clock()
    clock.set_midday()
    return clock


def condition(handler):
    """(health, ready, odoh_key_file_followed)"""
    return (handler.health().status, handler.get("/", params={"ODOH_ENDPOINT": "ready"}).status,
            handler.metrics()["odoh_key_file_followed"])


def fingerprint(handler, chain="odoh"):
    return handler.metrics()[f'odoh_key_fingerprint{{chain="{chain}"}}']


@pytest.mark.parametrize("name, chain", [("odoh-target", "odoh"), ("ohttp-gateway", "ohttp"),
                                         ("odoh-keyconfig", "odoh")])
def test_an_unreadable_key_file_fails_health_until_it_is_mended(lab, name, chain):
    file, fresh = lab.key_file(), lab.key_file()
    handler = lab.handler(name, {"keys": {"file": file}}, prefix=WITHOUT_OVERRIDE)
    old = fingerprint(handler, chain)
    assert condition(handler) == (200, 200, 1)
    fresh.chmod(0)
    fresh.replace(file)
    wait_until(lambda: condition(handler) == (503, 200, 0), "health to fail")
    reason = handler.health().body.decode()
    assert str(file) in reason and "Permission denied" in reason and "owner" in reason
    file.chmod(0o600)
    wait_until(lambda: condition(handler) == (200, 200, 1), "health to return")
    assert fingerprint(handler, chain) != old


def test_a_closed_folder_is_not_taken_for_a_missing_file(lab):
    file = Path(shutil.copy(lab.key_file(), lab.folder("etc")))
    handler = lab.handler("odoh-target", {"keys": {"file": file}}, prefix=WITHOUT_OVERRIDE)
    file.parent.chmod(0)
    wait_until(lambda: condition(handler) == (503, 200, 0), "health to fail")
    assert b"folder" in handler.health().body and b"key new" not in handler.health().body
    handler.reload(expect="Permission denied")
    assert condition(handler) == (503, 200, 0)
    file.parent.chmod(0o755)
    wait_until(lambda: condition(handler) == (200, 200, 1), "health to return")


def test_a_file_that_was_refused_for_the_clock_is_taken_once_the_clock_is_right(lab, clock):
    file = lab.key_file(env=clock.env)
    handler = lab.handler("odoh-target", {"keys": {"file": file}}, env=clock.env)
    later = lab.clock()
    later.advance(10 * DAY)
    lab.key_file(env=later.env).replace(file)
    wait_until(lambda: condition(handler) == (503, 200, 0), "health to fail")
    clock.advance(10 * DAY)
    wait_until(lambda: condition(handler) == (200, 200, 1), "health to return")


def test_the_fingerprint_follows_the_current_key_and_a_schedule_tells_its_end(lab, clock):
    file, schedule = lab.key_file(env=clock.env), lab.path("public.json")
    schedule.write_text(lab.odohctl("key", "public", file, "--days", 3, env=clock.env).stdout)
    target, server = (lab.handler(name, {"keys": {"file": path}}, env=clock.env)
                      for name, path in (("odoh-target", file), ("odoh-keyconfig", schedule)))
    for _ in range(2):
        digest = hashlib.sha256(odoh.fetch_key(server).public).digest()
        assert fingerprint(target) == fingerprint(server) == int.from_bytes(digest[:6], "big")
        clock.advance(DAY)
    assert "odoh_key_schedule_end_seconds" not in target.metrics()
    end = server.metrics()["odoh_key_schedule_end_seconds"]
    for moment, status in ((end - 60, 200), (end + 2, 503)):
        clock.set(moment)
        assert server.get(odoh.KEYS_PATH).status == server.health().status == status


def secrets_of(file, name, now):
    """X25519 changes the first and last bytes of a key, so the middle is what to look for."""
    found = []
    for moment in (now, now + (DAY if name == "odoh" else WEEK)):
        classical, hybrid = (key_files.material(file, name, moment, each) for each in (0, 1))
        found += [key_files.state(file, name, moment), classical, hybrid,
                  hpke.derive_x25519_private(classical), *hpke.derive_x_wing_seeds(hybrid)]
    for chain in json.loads(file.read_text())["chains"].values():
        written = chain["segments"][0]["state"]
        found += [bytes.fromhex(written), written.encode()]
    return [secret[-24:-8] for secret in found]


def held(pid, secrets):
    found = set()
    with open(f"/proc/{pid}/mem", "rb", buffering=0) as memory:
        for line in Path(f"/proc/{pid}/maps").read_text().splitlines():
            start, end = (int(number, 16) for number in line.split()[0].split("-"))
            if line.split()[1].startswith("rw") and end - start < 1 << 28:
                with suppress(OSError):  # it has been unmapped since
                    contents = os.pread(memory.fileno(), end - start, start)
                    found |= {secret for secret in secrets if secret in contents}
    return found


@pytest.mark.parametrize("how", ["noticed", "reloaded", "expired"])
def test_an_idle_worker_wipes_keys_that_are_no_longer_accepted(lab, resolving, unbound, clock, how):
    file, name = lab.key_file(env=clock.env), "odoh" if resolving is roles.Target else "ohttp"
    secrets = secrets_of(file, name, clock.now())
    hybrid = key_files.built_with_hybrid()
    service = resolving(lab, file, unbound, env=clock.env, server={"workers": 2})
    server = roles.key_server(lab, file, clock.env, keys={"file": file, "post_quantum": hybrid})
    for service.key in key_files.published(server, resolving.protocol):
        for query in [service.begin() for _ in range(8)]:
            assert_resolved(query.answer())
    assert service.handler.metrics()
    try:
        assert held(service.handler.pid, secrets)
    except PermissionError:
        pytest.skip("only root may read a handler's memory")
    if how == "expired":
        clock.advance(8 * WEEK)
        lab.odohctl("key", "advance", file, "--force", env=clock.env)
    else:
        lab.odohctl("key", "reseed", file, "--now", env=clock.env)
    if how == "reloaded":
        service.handler.reload()
    wait_until(lambda: not held(service.handler.pid, secrets), "the old keys to be wiped")


def gets_key_problem(lab, file, clock, key):
    gateway = lab.cgi("ohttp-gateway", {"keys": {"file": file}}, env=clock.env)
    reply = ohttp.Exchange(key).send(gateway)
    return reply.status == 400 and b'#ohttp-key"' in reply.body


def test_an_old_ohttp_key_id_stays_unused_through_many_reseeds(lab, clock):
    file = lab.key_file(env=clock.env)
    old = ohttp.fetch_key(roles.key_server(lab, file, clock.env))
    clock.advance(3 * WEEK)
    for _ in range(12):
        lab.odohctl("key", "reseed", file, "--now", env=clock.env)
        shown = json.loads(lab.odohctl("key", "show", file, "--json", env=clock.env).stdout)
        assert old.key_id not in [int(key["key_id"], 16)
                                  for key in shown["chains"]["ohttp"]["keys"]]
        assert gets_key_problem(lab, file, clock, old)


def test_an_ohttp_key_whose_id_has_come_round_gets_the_key_problem(lab, clock):
    file = lab.key_file(env=clock.env)
    server = roles.key_server(lab, file, clock.env)
    old = ohttp.fetch_key(server)
    clock.advance(256 * WEEK)
    assert ohttp.fetch_key(server).key_id == old.key_id
    assert gets_key_problem(lab, file, clock, old)
