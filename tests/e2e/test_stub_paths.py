"""The stub among real proxies and targets, while they fail."""

import os
import signal
import time

import dns.edns
import dns.rcode
import pytest

from support import resolver
from support.process import wait_until
from support.roles import NEVER_MS, assert_resolved
from support.stub import Mesh, SteadyQueries, Stub
from support.stub_peers import Proxy, Target
from support.web import Reply


@pytest.fixture(scope="module")
def mesh(module_lab, unbound):
    """With no mirror, since one holds on to a key for five minutes."""
    return Mesh(module_lab, unbound, proxies=2, targets=2, key_mirror=False)


def processes(site):
    return [site.server, *site.handlers.values()]


def kill(site):
    for process in processes(site):
        process.kill()


def signal_all(site, number):
    for process in processes(site):
        os.killpg(process.pid, number)


def down_with(role, number):
    """The states of the four paths, which are listed target by target."""
    return ["down" if (proxy if role == "proxies" else target) == number else "up"
            for target in range(2) for proxy in range(2)]


def keep_asking(queries, more=40):
    goal = queries.answered + more
    wait_until(lambda: queries.answered >= goal, "more answers")


@pytest.mark.parametrize("protocol", ["odoh", "ohttp"])
def test_killing_any_one_of_the_four_loses_no_query(lab, mesh, protocol):
    stub = mesh.stub(lab, protocol)
    with SteadyQueries(stub.port, 200) as queries:
        for role in ("proxies", "targets"):
            for number, site in enumerate(getattr(mesh, role)):
                keep_asking(queries)
                kill(site)
                stub.wait_for_states(*down_with(role, number))
                site.launch()
                stub.wait_until_up()
    assert queries.lost == []
    log = stub.log()
    assert log.count("is down: ") == log.count("is back up") == 8
    assert "steady" not in log


def test_stalling_any_one_of_the_four_loses_no_query(lab, mesh):
    """Each stays stalled until the queries that went to it have been answered by another way."""
    stub = mesh.stub(lab)
    with SteadyQueries(stub.port, 200) as queries:
        for site in (*mesh.proxies, *mesh.targets):
            keep_asking(queries)
            signal_all(site, signal.SIGSTOP)
            try:
                stub.wait_for(lambda: all(site.host not in line for line in stub.paths()
                                          if line.startswith("up")), "its paths to be avoided")
                queries.wait_for_answers()
            finally:
                signal_all(site, signal.SIGCONT)
            stub.wait_until_up()
    assert queries.lost == []


@pytest.mark.parametrize("protocol", ["odoh", "ohttp"])
def test_rekeying_one_target_and_then_the_other_loses_no_query(lab, mesh, protocol):
    stub = mesh.stub(lab, protocol)
    with SteadyQueries(stub.port, 200) as queries:
        keep_asking(queries)
        mesh.rekey(0)
        stub.wait_for_states(*down_with("targets", 0))
        mesh.rekey(1)
        stub.wait_for_log("no other path works")
        keep_asking(queries, 100)
    assert queries.lost == []


def test_queries_spread_and_a_failed_path_gets_only_probes(lab):
    upstream = lab.resolver()
    target = Target(lab, upstream)
    first, second = (Proxy(lab, target, name=f"{name}.localhost") for name in "ab")
    stub = Stub(lab, [first.route, second.route], timeout_ms=20000).wait_until_up()
    for number in range(40):
        assert_resolved(stub.ask(f"{number}.test"))
    assert min(first.count("POST"), second.count("POST")) >= 4
    first.failure = 502
    long_name = ".".join(["long" * 15] * 3)
    while stub.states() != ["down", "up"]:
        assert_resolved(stub.ask(f"{time.monotonic_ns()}.test"))
    for number in range(20):
        assert_resolved(stub.ask(f"{number}.{long_name}.test"))
    assert len({len(request.body) for request in first.site.requests if request.body}) == 1
    first.failure = None
    stub.wait_until_up()


def test_with_no_path_the_answer_is_servfail_with_a_reason_until_one_is_back(lab, unbound):
    proxy = Proxy(lab, Target(lab, unbound))
    stub = Stub(lab, [proxy.route]).wait_until_up()
    proxy.failure = 503
    for _ in range(2):
        answer = stub.ask()
        assert answer.rcode() == dns.rcode.SERVFAIL
        assert [option.otype for option in answer.options] == [dns.edns.EDE]
    assert stub.log().count("is down: proxy") == 1 and "503" in stub.paths()[0]
    proxy.failure = None
    stub.wait_until_up()
    assert_resolved(stub.ask())


def test_a_name_that_always_fails_takes_no_path_down(lab, unbound):
    target = Target(lab, unbound)
    stub = Stub(lab, [Proxy(lab, target).route]).wait_until_up()
    name = ".".join(["secret" * 10] * 3) + ".test"
    target.conduct = lambda body: Reply(500, {}, name.encode()) if len(body) > 300 else None
    assert stub.ask(name, source="127.0.0.77").rcode() == dns.rcode.SERVFAIL
    assert_resolved(stub.ask(source="127.0.0.77", tcp=True))
    log = stub.log()
    assert "is down" not in log
    assert not any(secret in log for secret in ("secret", "example", "127.0.0.77"))


def test_a_silent_path_costs_a_query_its_budget_and_is_then_found_down(lab):
    held = lab.resolver(resolver.hold)
    stub = Stub(lab, [Proxy(lab, Target(lab, held)).route], timeout_ms=200).wait_until_up()
    assert stub.ask().options[0].text == "no oblivious path gave an answer"
    stub.wait_for_log("is down: proxy")
    held.release()


async def servfail(query):
    query.send(query.response(rcode=dns.rcode.SERVFAIL))


def test_a_servfail_that_no_other_target_can_better_is_passed_on_at_once(lab):
    """Waiting for the next look at the paths would cost each of these a second."""
    stub = Stub(lab, [Proxy(lab, Target(lab, lab.resolver(servfail))).route],
                timeout_ms=20000).wait_until_up()
    start = time.monotonic()
    for _ in range(20):
        assert stub.ask().rcode() == dns.rcode.SERVFAIL
    assert time.monotonic() - start < 15


def test_a_target_whose_resolver_fails_is_passed_over(lab, unbound):
    broken = Target(lab, lab.resolver(servfail))
    proxy = Proxy(lab, broken, Target(lab, unbound, "other.localhost"))
    stub = Stub(lab, [proxy.route], cache_entries=0).wait_until_up()
    while stub.states() != ["down", "up"]:
        assert_resolved(stub.ask())
    assert "its resolver answers SERVFAIL" in stub.log()


def test_a_dnssec_failure_is_not_taken_to_another_target(lab):
    async def bogus(query):
        response = query.response(rcode=dns.rcode.SERVFAIL)
        response.use_edns(0, options=[dns.edns.EDEOption(6, "bogus")])
        response.set_rcode(dns.rcode.SERVFAIL)
        query.send(response)

    upstream = lab.resolver(bogus)
    proxy = Proxy(lab, Target(lab, upstream), Target(lab, upstream, "other.localhost"))
    answer = Stub(lab, [proxy.route], timeout_ms=20000).wait_until_up().ask()
    assert (answer.rcode(), answer.options[0].code) == (dns.rcode.SERVFAIL, 6)
    assert len(upstream.questions) == proxy.count("POST") == 1


def test_a_long_budget_keeps_a_slow_query_from_a_second_target(lab):
    held = lab.resolver(resolver.hold)
    proxy = Proxy(lab, Target(lab, held), Target(lab, held, "other.localhost"))
    stub = Stub(lab, [proxy.route], timeout_ms=NEVER_MS).wait_until_up()
    with SteadyQueries(stub.port, per_second=0.001):
        held.wait_for(1)
        time.sleep(1.3)
        held.release()
    assert proxy.count("POST") == 1


def test_a_connection_that_died_in_silence_costs_no_query(lab, unbound):
    proxy = Proxy(lab, Target(lab, unbound))
    stub = Stub(lab, [proxy.route], cache_entries=0, timeout_ms=7000)
    assert_resolved(stub.ask())
    proxy.dead = list(proxy.site.connections)
    assert_resolved(stub.ask())
