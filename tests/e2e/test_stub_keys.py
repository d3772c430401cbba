"""When the stub fetches a key, and which key it trusts."""

import time

import dns.rcode
import pytest

from support import messages, odoh, roles
from support.clock import DAY
from support.key_files import needs_hybrid
from support.roles import assert_resolved
from support.service import Tunnel, fresh_configs
from support.stub import Stub
from support.stub_peers import REFUSAL, Proxy, Target
from support.web import Reply

MINUTE = 60
LONG_NAME = ".".join(["chosen" * 10] * 3) + ".example.test"


class Rig:
    """A stub on a clock that the test moves."""

    def __init__(self, lab, *routes, **settings):
        self.clock = lab.clock(monotonic=True)
        self.stub = Stub(lab, routes, self.clock.env, cache_entries=0, timeout_ms=20000, **settings)
        self.ask = self.stub.ask

    def pass_time(self, seconds):
        """Then lets the stub do whatever that makes due. A fetch follows a request to the mirror
        within milliseconds."""
        self.clock.advance(seconds)
        self.stub.paths()
        time.sleep(0.25)

    def pass_time_until_fetch(self, seconds, target, count):
        """Until the stub has read the reply and hung up, since the next move of the clock would
        otherwise time the request out."""
        self.clock.advance(seconds)
        self.stub.paths()
        self.stub.wait_for(lambda: len(target.fetches) == count and
                           not target.fetches[-1].connection.open, f"fetch {count}")
        self.stub.paths()


def refusing_the_long_name(body):
    """A name that is padded to more than one block stands for one that the target has chosen."""
    return REFUSAL if len(body) > 300 else None


def test_queries_never_cause_a_fetch_and_the_end_of_max_age_does(lab, unbound):
    target = Target(lab, unbound, max_age=3600)
    rig = Rig(lab, *(Proxy(lab, target, name=f"{name}.localhost").route for name in "ab"))
    rig.stub.wait_until_up()
    assert len(target.fetches) == 1, "before any query, and once for both paths"
    rig.pass_time(3500)
    for _ in range(5):
        assert_resolved(rig.ask())
    assert len(target.fetches) == 1
    rig.pass_time_until_fetch(500, target, 2)
    assert len({request.connection for request in target.fetches}) == 2


def test_nothing_in_a_request_or_its_tls_session_links_it_to_another(lab, unbound):
    target = Target(lab, unbound, max_age=600)
    proxy = Proxy(lab, target)
    seen = []

    def noting(serve):
        def script(request):
            tls = request.connection.writer.get_extra_info("ssl_object")
            seen.append((request.method, *sorted(request.headers), tls.session_reused))
            return serve(request)
        return script

    for site in (target.site, proxy.site):
        site.script = noting(site.script)
    rig = Rig(lab, proxy.route)
    assert_resolved(rig.ask())
    rig.pass_time_until_fetch(700, target, 2)
    assert set(seen) == {("GET", "accept", "host", False),
                         ("POST", "accept", "content-length", "content-type", "host", False)}


@pytest.mark.parametrize("max_age, too_soon, late_enough", [(0, 30, 60), (9 * DAY, DAY - 700, 700)])
def test_a_key_is_kept_a_minute_at_least_and_a_day_at_most(lab, unbound, max_age, too_soon,
                                                           late_enough):
    target = Target(lab, unbound, max_age=max_age)
    rig = Rig(lab, Proxy(lab, target).route)
    rig.stub.wait_until_up()
    rig.pass_time(too_soon)
    assert len(target.fetches) == 1
    rig.pass_time_until_fetch(late_enough, target, 2)


def test_no_fetch_follows_a_401_while_the_mirror_has_the_same_key(lab, unbound):
    target = Target(lab, unbound)
    proxy = Proxy(lab, target)
    rig = Rig(lab, proxy.route)
    rig.stub.wait_until_up()
    target.refuse(1)
    assert_resolved(rig.ask())
    assert proxy.count("GET") == 2, "it asks the mirror"
    target.refuse(10 ** 6)
    assert rig.ask().rcode() == dns.rcode.SERVFAIL
    for _ in range(3):
        rig.pass_time(9 * MINUTE)
    assert len(target.fetches) == 1


@pytest.mark.parametrize("other", ["target", "proxy"])
def test_no_fetch_follows_a_401_to_a_chosen_query_while_another_path_works(lab, unbound, other):
    targets = [Target(lab, unbound, f"t{n}.localhost") for n in range(1 + (other == "target"))]
    proxies = [Proxy(lab, *targets, mirror=False, name=f"p{n}.localhost")
               for n in range(1 + (other == "proxy"))]
    rig = Rig(lab, *(proxy.route for proxy in proxies))
    rig.stub.wait_until_up()
    targets[0].conduct = refusing_the_long_name
    while not any(map(refusing_the_long_name, targets[0].sealed)):
        answer = rig.ask(LONG_NAME)
        assert other == "proxy" or answer.rcode() == dns.rcode.NXDOMAIN
    rig.stub.wait_until_up()
    rig.pass_time(9 * MINUTE)
    assert len(targets[0].fetches) == 1


@pytest.mark.parametrize("mirror", [False, True])
def test_a_new_key_is_fetched_after_minutes_while_another_path_works(lab, unbound, mirror):
    target, other = Target(lab, unbound), Target(lab, unbound, "other.localhost")
    rig = Rig(lab, Proxy(lab, target, other, mirror=mirror).route)
    rig.stub.wait_until_up()
    target.rekey()
    while not target.sealed:
        assert_resolved(rig.ask())
    rig.stub.wait_for_states("down", "up")
    rig.pass_time(MINUTE)
    assert len(target.fetches) == 1
    rig.pass_time(8 * MINUTE)
    rig.stub.wait_until_up()
    assert len(target.fetches) == 2


@pytest.mark.parametrize("mirror", [False, True])
def test_with_no_other_path_a_new_key_is_fetched_at_once_and_no_query_is_lost(lab, unbound, mirror):
    target = Target(lab, unbound)
    rig = Rig(lab, *(Proxy(lab, target, mirror=mirror, name=f"{name}.localhost").route
                     for name in "ab"))
    rig.stub.wait_until_up()
    target.rekey()
    assert_resolved(rig.ask())
    assert len(target.fetches) == 2
    assert "it can tell who sent the query" in rig.stub.log()


def test_a_server_that_answers_400_to_an_old_key_is_asked_for_its_new_one(lab, unbound):
    target = Target(lab, unbound)
    rig = Rig(lab, Proxy(lab, target).route)
    rig.stub.wait_until_up()
    old = odoh.key_id(target.role.key)
    target.rekey()
    target.conduct = lambda body: Reply(400, {}, b"") if old in body else None
    rig.stub.wait_for(lambda: messages.records(rig.ask()), "an answer")


def test_more_401s_within_ten_minutes_cause_no_more_fetches(lab, unbound):
    target = Target(lab, unbound)
    rig = Rig(lab, Proxy(lab, target, mirror=False).route)
    rig.stub.wait_until_up()
    for seconds, fetches in [(0, 2), (0, 2), (4 * MINUTE, 2), (5 * MINUTE, 2), (2 * MINUTE, 3)]:
        rig.pass_time(seconds)
        target.refuse(1)
        assert_resolved(rig.ask())
        assert len(target.fetches) == fetches


def test_an_unchanged_key_is_fetched_again_at_doubling_intervals(lab, unbound):
    target = Target(lab, unbound)
    rig = Rig(lab, Proxy(lab, target, mirror=False).route)
    rig.stub.wait_until_up()
    target.refuse(10 ** 6)
    assert rig.ask().rcode() == dns.rcode.SERVFAIL
    for fetches, wait in [(2, MINUTE), (3, 2 * MINUTE), (4, 4 * MINUTE)]:
        rig.pass_time(wait - 25)
        assert rig.ask().rcode() == dns.rcode.SERVFAIL
        assert len(target.fetches) == fetches
        rig.pass_time_until_fetch(25, target, fetches + 1)


def test_a_path_that_has_long_been_refused_does_not_keep_a_new_key_from_the_others(lab, unbound):
    target = Target(lab, unbound)
    broken, sound = (Proxy(lab, target, mirror=False, name=f"{name}.localhost") for name in "ab")
    broken.failure = 401
    rig = Rig(lab, broken.route, sound.route)
    while rig.stub.states() != ["down", "up"]:
        assert_resolved(rig.ask())
    for fetches in range(2, 7):
        rig.pass_time_until_fetch(10 * MINUTE, target, fetches)
    rig.pass_time(11 * MINUTE)
    assert len(target.fetches) == 6, "the next is five minutes away"
    target.rekey()
    assert_resolved(rig.ask())


def test_a_path_whose_mirror_disagrees_is_not_used_until_they_agree(lab, unbound):
    target = Target(lab, unbound)
    liar, honest = Proxy(lab, target, name="a.localhost"), Proxy(lab, target, name="b.localhost")
    liar.shown[target] = fresh_configs()
    rig = Rig(lab, liar.route, honest.route)
    rig.stub.wait_for_states("down", "up")
    assert "key mismatch" in rig.stub.paths()[0]
    assert any("if-match" in request.headers for request in target.fetches)
    for _ in range(10):
        assert_resolved(rig.ask())
    assert liar.count("POST") == 0
    liar.shown.clear()
    rig.stub.wait_until_up()


def test_a_mismatch_alone_brings_no_warning_that_an_asker_is_given_away(lab, unbound):
    target = Target(lab, unbound)
    liar = Proxy(lab, target)
    liar.shown[target] = fresh_configs()
    stub = Stub(lab, [liar.route])
    stub.wait_for(lambda: len(target.fetches) > 2, "the fetch of last resort")
    assert "it can tell" not in stub.log()


def test_a_rotation_drops_no_path_though_the_mirror_is_behind(lab, unbound):
    target = Target(lab, unbound, max_age=600)
    proxy = Proxy(lab, target)
    rig = Rig(lab, proxy.route)
    rig.stub.wait_until_up()
    proxy.shown[target] = target.published
    target.announce_next_key()
    rig.pass_time_until_fetch(700, target, 3)
    assert_resolved(rig.ask())
    assert "is down" not in rig.stub.log()


def test_the_old_key_serves_on_while_the_key_server_fails(lab, unbound):
    target = Target(lab, unbound, max_age=600)
    rig = Rig(lab, Proxy(lab, target, mirror=False).route)
    rig.stub.wait_until_up()
    target.published = b"no key"
    rig.pass_time(700)
    rig.stub.wait_for_log("cannot be renewed")
    assert_resolved(rig.ask())


def test_the_target_is_not_contacted_while_the_proxy_is_down(lab, unbound):
    target = Target(lab, unbound)
    route = {"proxy": f"https://proxy.localhost:{lab.free_port()}/proxy", "target": target.url}
    stub = Stub(lab, [route]).wait_for_states("down")
    assert stub.ask().rcode() == dns.rcode.SERVFAIL
    assert target.site.accepted == 0


def test_a_mirror_can_be_required_or_left_alone(lab, unbound):
    target = Target(lab, unbound)
    proxy = Proxy(lab, target, mirror=False)
    assert_resolved(Stub(lab, [proxy.route], mirror="off").ask())
    assert proxy.count("GET") == 0
    strict = Stub(lab, [proxy.route], mirror="require").wait_for_states("down")
    assert "key mirror" in strict.paths()[0] and not messages.records(strict.ask())


def test_keys_go_through_the_tunnel_and_never_round_it(lab, unbound):
    target = Target(lab, unbound)
    route = Proxy(lab, target).route
    broken = Stub(lab, [route], key_tunnel=f"socks5://127.0.0.1:{lab.free_port()}")
    broken.wait_for_states("down")
    assert target.site.accepted == 0
    tunnel = lab.own(Tunnel(lab.free_port(), target.site.port))
    stub = Stub(lab, [route], key_tunnel=f"socks5://127.0.0.1:{tunnel.port}").wait_until_up()
    target.rekey()
    assert_resolved(stub.ask())
    assert len(tunnel.asked) == target.site.accepted == 2
    assert "it can tell" not in stub.log()


def publish_hybrid(lab, target):
    """Returns the list that it published before."""
    classical = target.published
    keys = {"file": target.key_file, "post_quantum": True}
    target.published = roles.key_server(lab, target.key_file, keys=keys).get(odoh.KEYS_PATH).body
    return classical


def is_hybrid(sealed):
    return len(sealed) > 1120


@needs_hybrid
@pytest.mark.parametrize("setting", ["auto", "require", "off"])
def test_the_hybrid_key_is_preferred_unless_that_is_switched_off(lab, unbound, setting):
    target = Target(lab, unbound)
    route = Proxy(lab, target).route
    stub = Stub(lab, [route], post_quantum=setting, timeout_ms=20000)
    stub.wait_for_states("down" if setting == "require" else "up")
    publish_hybrid(lab, target)
    stub.reload()
    assert_resolved(stub.ask())
    assert [is_hybrid(body) for body in target.sealed] == [setting != "off"]


@needs_hybrid
@pytest.mark.parametrize("mirror", [False, True])
def test_a_refusal_never_moves_it_to_the_classical_key(lab, unbound, mirror):
    target = Target(lab, unbound)
    classical = publish_hybrid(lab, target)
    rig = Rig(lab, Proxy(lab, target, mirror=mirror).route)
    assert_resolved(rig.ask())
    target.published = classical
    target.conduct = lambda body: REFUSAL if is_hybrid(body) else None
    for _ in range(3):
        assert rig.ask().rcode() == dns.rcode.SERVFAIL
        rig.pass_time(9 * MINUTE)
    assert all(map(is_hybrid, target.sealed)) and "post-quantum key is refused" in rig.stub.log()
    rig.pass_time(DAY)
    assert_resolved(rig.stub.wait_until_up().ask())
