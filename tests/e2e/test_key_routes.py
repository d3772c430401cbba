"""What the key server publishes, and how it may be cached."""

import shutil
from email.utils import parsedate_to_datetime

import pytest

from support import odoh, ohttp, roles
from support.clock import DAY, WEEK

PERIODS = {odoh.KEYS_PATH: DAY, "/ohttp-keys": WEEK, ohttp.GATEWAY_PATH: WEEK,
           "/ohttp-configs": WEEK}
each_route = pytest.mark.parametrize("path", PERIODS)


@pytest.fixture
def clock(lab):
    clock = lab.clock()
    clock.set_midday()
    return clock


@pytest.fixture
def server(lab, key_file, clock):
    return lab.handler("odoh-keyconfig", {"keys": {"file": key_file}}, env=clock.env)


def test_odoh_has_one_config_in_the_default_suite(server):
    """odoh-rs rejects a whole list that holds a suite it does not know."""
    [key] = odoh.parse_configs(server.get(odoh.KEYS_PATH).body)
    assert key[:3] == (0x20, 1, 1)


def test_ohttp_has_one_key_with_a_length_prefix_and_without(server):
    key = ohttp.fetch_key(server, "/ohttp-keys")
    assert key == ohttp.fetch_key(server) == ohttp.parse_config(server.get("/ohttp-configs").body)
    assert (key.kem_id, key.suites[0]) == (0x20, (1, 1))
    assert key.public != odoh.fetch_key(server).public


def test_a_get_that_reaches_the_gateway_gets_the_keys_too(lab, server, key_file, unbound, clock):
    ours = roles.Gateway(lab, key_file, unbound, env=clock.env).handler.get("/anywhere")
    theirs = server.get(ohttp.GATEWAY_PATH)
    assert (ours.status, ours.body) == (200, theirs.body)
    assert all(ours.headers[name] == theirs.headers[name] for name in ("etag", "content-type"))


@each_route
def test_max_age_ends_with_the_period(server, clock, path):
    period = PERIODS[path]
    ends = (clock.now() // period + 2) * period
    for left in (period - 10, 100):
        clock.set(ends - left)
        reply = server.get(path)
        assert ends - clock.now() - 2 <= reply.max_age() <= left + 2
        assert "no-store" not in reply.headers["cache-control"]


def test_the_date_is_that_of_the_clock_which_chose_the_key(server, clock):
    clock.advance(10 * DAY)
    before = int(clock.now())
    date = parsedate_to_datetime(server.get(odoh.KEYS_PATH).headers["date"])
    assert before <= date.timestamp() <= clock.now()


@each_route
def test_the_etag_is_the_same_on_every_node_and_changes_with_the_key(lab, server, key_file, clock,
                                                                     path):
    other = roles.key_server(lab, shutil.copy(key_file, lab.path("copy.json")), clock.env)
    tag = server.get(path).headers["etag"]
    assert tag == other.get(path).headers["etag"] and tag[0] == tag[-1] == '"'
    clock.advance(PERIODS[path])
    assert server.get(path).headers["etag"] != tag


@each_route
def test_head_has_the_fields_of_get(server, path):
    head, get = server.request("HEAD", path), server.get(path)
    assert head.status == 200
    assert all(head.headers[name] == get.headers[name]
               for name in ("etag", "content-type", "content-length"))


@each_route
def test_if_none_match_gets_304_until_the_key_changes(server, clock, path):
    tag = server.get(path).headers["etag"]
    for condition in (tag, f"W/{tag}", f'"other", {tag}'):
        reply = server.get(path, {"if-none-match": condition})
        assert (reply.status, reply.headers["etag"]) == (304, tag)
    clock.advance(PERIODS[path])
    assert server.get(path, {"if-none-match": tag}).status == 200


@each_route
def test_if_match_gives_any_key_that_is_still_accepted(server, clock, path):
    period = PERIODS[path]
    clock.advance(3 * period)
    wanted = server.get(path)
    condition = {"if-match": wanted.headers["etag"]}
    grace = 2 if period == DAY else 4
    clock.advance(-2 * period)
    for offset in range(-2, grace + 2):
        reply = server.get(path, condition)
        if -1 <= offset <= grace:
            assert (reply.status, reply.body) == (200, wanted.body), offset
        else:
            assert reply.status == 412, offset
        # A shared cache must not hand it out as the current key.
        assert ("no-store" in reply.headers["cache-control"]) == (offset != 0)
        clock.advance(period)


def test_if_match_takes_a_star_and_a_list_but_no_weak_tag(server):
    tag = server.get(odoh.KEYS_PATH).headers["etag"]
    statuses = [server.get(odoh.KEYS_PATH, {"if-match": condition}).status
                for condition in ("*", f'"other", {tag}', f"W/{tag}", '"other"')]
    assert statuses == [200, 200, 412, 412]


@pytest.mark.parametrize("method", ["POST", "PUT", "DELETE"])
def test_another_method_gets_405(server, method):
    reply = server.request(method, odoh.KEYS_PATH)
    assert (reply.status, reply.headers["allow"]) == (405, "GET, HEAD")
