"""Keys follow from the file and the clock."""

import json
import shutil

import pytest

from support import hpke, key_files, odoh, ohttp, roles
from support.clock import DAY, WEEK
from support.process import wait_until
from support.roles import assert_resolved


@pytest.fixture
def clock(lab):
    clock = lab.clock()
    clock.set_midday()
    return clock


def status(service, key=None):
    return service.protocol.Exchange(key or service.key).send(service.handler).status


def test_targets_with_copies_of_one_file_accept_each_others_clients(lab, resolving, unbound, clock):
    original = lab.key_file(env=clock.env)
    copy = shutil.copy(original, lab.path("copy.json"))
    first, second = (resolving(lab, file, unbound, env=clock.env) for file in (original, copy))
    assert first.key == second.key
    assert_resolved(resolving.protocol.resolve(second.handler, first.key))
    assert_resolved(resolving.protocol.resolve(first.handler, second.key))
    stranger = resolving(lab, lab.key_file(env=clock.env), unbound, env=clock.env)
    assert status(first, stranger.key) in (400, 401)


def test_a_restart_keeps_the_key(lab, key_file, unbound, target):
    target.handler.stop()
    assert_resolved(odoh.resolve(roles.Target(lab, key_file, unbound).handler, target.key))


@pytest.mark.parametrize("role, options, period, grace, refusal", [
    (roles.Target, [], DAY, 2, 401),
    (roles.Target, ["--period", "3600", "--grace", "0"], 3600, 0, 401),
    (roles.Gateway, [], WEEK, 4, 400),
    (roles.Gateway, ["--ohttp-period", "86400", "--ohttp-grace", "1"], DAY, 1, 400),
], ids=["odoh", "odoh-hourly", "ohttp", "ohttp-daily"])
def test_a_key_works_from_the_period_before_its_own_to_the_end_of_its_grace(
        lab, unbound, clock, role, options, period, grace, refusal):
    key_file = lab.key_file(*options, env=clock.env)
    start = (clock.now() // period + 5) * period
    clock.set(start + period // 2)
    service = role(lab, key_file, unbound, env=clock.env)
    opens, closes = start - period, start + (1 + grace) * period
    for moment, expected in [(opens - 60, refusal), (opens + 2, 200), (start + 2, 200),
                             (closes - 60, 200), (closes + 2, refusal), (start + 2, 200)]:
        clock.set(moment)
        assert status(service) == expected, moment - start


def test_a_running_key_server_publishes_a_new_key_each_day(lab, unbound, clock):
    key_file = lab.key_file(env=clock.env)
    target = roles.Target(lab, key_file, unbound, env=clock.env)
    server = lab.handler("odoh-keyconfig", target.config, env=clock.env)
    keys = set()
    for _ in range(10):
        keys.add(key := odoh.fetch_key(server))
        assert_resolved(odoh.resolve(target.handler, key))
        clock.advance(DAY)
    assert len(keys) == 10


def test_a_file_that_was_never_advanced_works_years_later(lab, resolving, unbound, clock):
    key_file = lab.key_file(env=clock.env)
    clock.advance(3650 * DAY)
    assert_resolved(resolving(lab, key_file, unbound, env=clock.env).resolve())


def test_keys_are_derived_as_the_file_format_says(lab, clock):
    """A later version must give the same keys from the same file, or a mixed fleet falls apart."""
    key_file = lab.key_file(env=clock.env)
    clock.advance(20 * DAY)
    keys = roles.key_server(lab, key_file, clock.env)
    for name, protocol in (("odoh", odoh), ("ohttp", ohttp)):
        seed = key_files.material(key_file, name, clock.now())
        assert protocol.fetch_key(keys).public == hpke.derive_x25519_public(seed)


def test_advance_changes_no_accepted_key_and_loses_the_older_ones(lab, unbound, clock):
    key_file = lab.key_file(env=clock.env)
    server, keys = roles.key_server(lab, key_file, clock.env), []
    for _ in range(7):
        clock.advance(DAY)
        keys.append(odoh.fetch_key(server))
    clock.advance(-DAY)
    lab.odohctl("key", "advance", key_file, "--force", env=clock.env)
    target = roles.Target(lab, key_file, unbound, env=clock.env)
    assert [status(target, key) for key in keys] == [401] * 3 + [200] * 4
    clock.advance(-2 * DAY)
    assert [status(target, key) for key in keys[:4]] == [401] * 3 + [200]


def test_no_client_notices_a_reseed_and_the_old_file_is_useless_after_it(lab, unbound, clock):
    key_file = lab.key_file(env=clock.env)
    stolen = roles.key_server(lab, shutil.copy(key_file, lab.path("stolen.json")), clock.env)
    clock.advance(DAY)
    next_key = odoh.fetch_key(stolen)
    clock.advance(-DAY)
    lab.odohctl("key", "reseed", key_file, env=clock.env)
    target = roles.Target(lab, key_file, unbound, env=clock.env)
    server, cached = roles.key_server(lab, key_file, clock.env), [next_key, target.key]
    for _ in range(6):
        cached.append(odoh.fetch_key(server))
        assert {status(target, key) for key in cached[-3:]} == {200}
        clock.advance(DAY)
    assert status(target, odoh.fetch_key(stolen)) == 401
    clock.advance(3 * WEEK)
    assert ohttp.fetch_key(stolen).public != ohttp.fetch_key(server).public


def test_reseed_now_reaches_a_running_handler_without_a_signal(lab, resolving, unbound):
    key_file = lab.key_file()
    service = resolving(lab, key_file, unbound, server={"workers": 2})
    assert status(service) == 200
    lab.odohctl("key", "reseed", key_file, "--now")
    wait_until(lambda: status(service) != 200, "the old key to be dropped")
    refused = service.exchange().send(service.handler)
    assert refused.status == 401 if resolving is roles.Target else b"ohttp-key" in refused.body
    service.key = resolving.protocol.fetch_key(roles.key_server(lab, key_file))
    for query in [service.begin() for _ in range(8)]:
        assert_resolved(query.answer())


def test_a_file_behind_a_swapped_link_is_noticed(lab, unbound):
    """This is how Kubernetes updates a mounted Secret."""
    link, draft, second = lab.path("keys.json"), lab.path("draft"), lab.key_file()
    link.symlink_to(lab.key_file())
    target = roles.Target(lab, link, unbound)
    draft.symlink_to(second)
    draft.replace(link)
    key = odoh.fetch_key(roles.key_server(lab, second))
    wait_until(lambda: status(target, key) == 200, "the new file to be read")


def test_a_public_schedule_gives_the_same_replies_and_holds_no_secret(lab, clock):
    key_file, schedule = lab.key_file(env=clock.env), lab.path("public.json")
    lab.odohctl("key", "reseed", key_file, env=clock.env)
    schedule.write_text(lab.odohctl("key", "public", key_file, "--days", 30, env=clock.env).stdout)
    for chain in json.loads(key_file.read_text())["chains"].values():
        assert all(segment["state"] not in schedule.read_text() for segment in chain["segments"])
    secret, public = (roles.key_server(lab, file, clock.env) for file in (key_file, schedule))
    for _ in range(4):
        for path in (odoh.KEYS_PATH, "/ohttp-keys"):
            one, other = secret.get(path), public.get(path)
            assert (one.status, one.body, one.headers["etag"]) == (200, other.body,
                                                                   other.headers["etag"])
        clock.advance(10 * DAY)


def test_an_imported_key_is_accepted_for_30_days_and_never_published(lab, unbound, clock):
    key_file, seed = lab.key_file(env=clock.env), bytes(range(16))
    imported = hpke.PublicKey(0x20, 1, 1, hpke.derive_x25519_public(seed))
    lab.odohctl("key", "import", key_file, input=seed.hex() + "\n", env=clock.env)
    target = roles.Target(lab, key_file, unbound, env=clock.env)
    assert target.key != imported
    assert_resolved(odoh.resolve(target.handler, imported))
    clock.advance(30 * DAY - 600)
    assert status(target, imported) == 200
    clock.advance(1200)
    assert status(target, imported) == 401
    lab.odohctl("key", "advance", key_file, "--force", env=clock.env)
    assert seed.hex() not in key_file.read_text()
