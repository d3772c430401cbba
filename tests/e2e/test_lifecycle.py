"""Reloading and stopping."""

import signal
from pathlib import Path

import pytest

from support import odoh, resolver, roles
from support.clock import DAY
from support.process import run, wait_until
from support.programs import program
from support.roles import NEVER_MS, assert_resolved
from support.upstream import held

OTHER_ADDRESS = "192.0.2.77"


async def other_answer(query):
    query.send(query.response(OTHER_ADDRESS))


def refuses_connections(handler):
    try:
        handler.connect().close()
    except (ConnectionRefusedError, FileNotFoundError):
        return True
    return False


def test_reload_takes_the_new_config(lab, resolving, key_file, unbound):
    service = resolving(lab, key_file, unbound)
    assert_resolved(service.resolve())
    service.handler.reload(roles.target_config(key_file, lab.resolver(other_answer),
                                               server={"workers": 1}))
    assert_resolved(service.resolve(), OTHER_ADDRESS)


@pytest.mark.parametrize("bad", [{"resolver": {"timeout_ms": -1}}, {"keys": {"file": "absent"}}])
def test_reload_keeps_all_of_the_old_config_if_any_of_the_new_is_bad(lab, key_file, target, bad):
    config = roles.target_config(key_file, lab.resolver(other_answer), **bad)
    target.handler.reload(config, expect="reload failed:")
    assert_resolved(target.resolve())


def test_a_query_in_flight_survives_reloads(lab, resolving, key_file, unbound):
    slow = lab.resolver(resolver.hold)
    service = resolving(lab, key_file, slow, resolver={"timeout_ms": NEVER_MS})
    pending = service.begin()
    slow.wait_for(1)
    for _ in range(3):
        service.handler.reload(roles.target_config(lab.key_file(), unbound, server={"workers": 1}))
    slow.release()
    assert_resolved(pending.answer())


def test_reload_ends_access_to_a_target_even_with_a_pooled_connection(lab, forwarding):
    upstream = lab.upstream(held(forwarding.echo))
    service = forwarding(lab, upstream.authority)
    with service.begin(upstream.authority) as in_flight:
        upstream.wait_for(1)
        service.handler.reload(forwarding.configure(lab, []))
        upstream.release()
        assert in_flight.reply().status == 200
    assert service.forward(upstream.authority).failure() == (403, "http_request_denied")


def test_reload_reads_the_ca_file_again(lab, forwarding):
    upstream = lab.upstream(forwarding.echo)
    ca_file = lab.path("ca.pem")
    ca_file.write_bytes(lab.other_ca.file.read_bytes())
    service = forwarding(lab, upstream.authority, ca_file=ca_file)
    assert service.forward(upstream.authority).status == 502
    ca_file.write_bytes(lab.ca.file.read_bytes())
    service.handler.reload()
    service.assert_forwards(upstream.authority)
    ca_file.write_bytes(lab.other_ca.file.read_bytes())
    service.handler.reload()
    assert service.forward(upstream.authority).status == 502


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT], ids=["TERM", "INT"])
def test_stop_finishes_the_queries_in_flight(lab, resolving, key_file, number):
    slow = lab.resolver(resolver.hold)
    service = resolving(lab, key_file, slow, resolver={"timeout_ms": NEVER_MS},
                        server={"workers": 2})
    pending = [service.begin(f"{index}.test") for index in range(10)]
    slow.wait_for(10)
    service.handler.signal(number)
    wait_until(lambda: refuses_connections(service.handler), "the listener to close")
    assert service.handler.running()
    slow.release()
    for query in pending:
        assert_resolved(query.answer())
    assert service.handler.wait() == 0


def test_stop_finishes_the_requests_being_forwarded(lab, forwarding):
    upstream = lab.upstream(held(forwarding.echo))
    service = forwarding(lab, upstream.authority)
    with service.begin(upstream.authority) as in_flight:
        upstream.wait_for(1)
        service.handler.signal(signal.SIGTERM)
        wait_until(lambda: refuses_connections(service.handler), "the listener to close")
        upstream.release()
        assert in_flight.reply().status == 200
    assert service.handler.wait() == 0


def test_stop_does_not_wait_for_idle_connections(lab, handler_name, key_file, unbound):
    handler = lab.handler(handler_name, roles.target_config(key_file, unbound))
    with handler.begin("GET", odoh.KEYS_PATH) as kept:
        kept.reply()
        handler.signal(signal.SIGTERM)
        assert handler.wait() == 0
    assert not Path(handler.address.removeprefix("unix:")).exists()


def test_stop_does_not_wait_for_a_name_lookup_that_was_given_up(lab, forwarding):
    lab.hosts.stall("slow.test")
    service = forwarding(lab, "slow.test", timeout_ms=200)
    assert service.forward("slow.test").status == 504
    service.handler.signal(signal.SIGTERM)
    assert service.handler.wait() == 0


def test_a_gauge_says_whether_the_last_reload_succeeded(target):
    seen = [target.handler.metrics()["odoh_config_followed"]]
    for config, line in (({"typo": {}}, "reload failed:"), (target.config, "reloaded")):
        target.handler.reload(config, expect=line)
        seen.append(target.handler.metrics()["odoh_config_followed"])
    assert seen == [1, 0, 1]


def test_a_key_file_that_is_not_followed_fails_health_but_not_readiness(lab, resolving, unbound):
    key_file = lab.key_file()
    service = resolving(lab, key_file, unbound)
    key_file.write_text("{")
    wait_until(lambda: service.handler.health().status == 503, "health to fail")
    assert service.handler.get("/", params={"ODOH_ENDPOINT": "ready"}).status == 200
    run([program(resolving.program), "--probe", service.handler.address])
    assert_resolved(service.resolve())


def test_readiness_fails_when_there_is_no_key_for_the_present_time(lab, unbound):
    clock = lab.clock()
    handler = lab.handler("odoh-target", roles.target_config(lab.key_file(), unbound),
                          env=clock.env)
    clock.advance(-100 * DAY)
    assert handler.get("/", params={"ODOH_ENDPOINT": "ready"}).status == 503
    assert run([program("odoh-target"), "--probe", handler.address], check=False).returncode == 1
