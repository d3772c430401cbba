"""Health, metrics and logs, as an operator reads them."""

import re

import pytest

from support import odoh, ohttp, resolver, roles, upstream
from support.clock import DAY, WEEK
from support.process import run
from support.programs import ROOT


def outcomes(handler):
    """Those that are not zero."""
    return {name.split('"')[1]: value for name, value in handler.metrics().items()
            if name.startswith("odoh_requests_total") and value}


def test_metrics_pass_promtool(lab, handler_name, key_file, unbound):
    handler = lab.handler(handler_name, roles.target_config(key_file, unbound, lab.resolver()))
    handler.request("PUT", "/")
    text = handler.metrics_text()
    assert f'odoh_build_info{{handler="{handler_name}"' in text
    run(["promtool", "check", "metrics"], input=text)


def test_the_manual_lists_every_metric_and_outcome(target):
    manual, text = (ROOT / "docs/operations.md").read_text(), target.handler.metrics_text()
    names = re.findall(r"# TYPE (\w+)", text) + re.findall(r'outcome="(\w+)"', text)
    assert len(names) > 15 and not [name for name in names if f"`{name}" not in manual]


def test_only_the_web_server_can_ask_for_health_or_metrics(target):
    health = target.handler.health()
    assert (health.status, health.body.strip()) == (200, b"ok")
    for path in ("/health", "/metrics", "/?ODOH_ENDPOINT=metrics"):
        assert target.handler.get(path, {"odoh-endpoint": "metrics"}).status == 405


def test_a_target_or_gateway_counts_each_outcome(lab, resolving, key_file):
    faulty = lab.resolver(resolver.only_for("mute.test", resolver.ignore))
    service = resolving(lab, key_file, faulty, resolver={"timeout_ms": 2000},
                        **{resolving.section: {"max_body_bytes": 999}})
    handler, exchange = service.handler, service.exchange()
    before = handler.metrics()
    for name in ("a.test", "b.test", "mute.test"):
        service.resolve(name)
    # The first byte of the key id.
    at = 3 if resolving is roles.Target else 0
    stale = exchange.body[:at] + bytes([exchange.body[at] ^ 0x80]) + exchange.body[at + 1:]
    for body in (b"", stale, bytes(1000)):
        handler.post("/", exchange.media_type, body)
    assert outcomes(handler) == {"ok": 2, "upstream_timeout": 1, "bad_request": 1, "unknown_key": 1,
                                 "too_large": 1}
    after = handler.metrics()
    assert set(after) == set(before), "traffic made a new series"
    assert after['odoh_request_duration_seconds_bucket{le="1"}'] <= 5
    assert after['odoh_request_duration_seconds_bucket{le="+Inf"}'] == 6
    assert after["odoh_request_duration_seconds_sum"] > 1.9


def test_a_proxy_or_relay_counts_each_outcome(lab, forwarding):
    good, broken = lab.upstream(forwarding.echo), lab.upstream(upstream.drop)
    service = forwarding(lab, good.authority, broken.authority,
                         rate_limit={"per_second": 0.001, "burst": 5})
    before = service.handler.metrics()
    service.forward(good.authority, headers={"content-type": "a/b"})
    for authority in (good.authority, good.authority, broken.authority, "denied.test", "late.test"):
        service.forward(authority)
    assert outcomes(service.handler) == {"bad_request": 1, "ok": 2, "upstream_error": 1,
                                         "denied": 1, "rate_limited": 1}
    assert set(service.handler.metrics()) == set(before), "traffic made a new series"


def test_the_key_period_follows_the_clock(lab, key_file):
    clock = lab.clock()
    clock.set_midday()
    server = lab.handler("odoh-keyconfig", {"keys": {"file": key_file}}, env=clock.env)
    for _ in range(2):
        assert server.get(odoh.KEYS_PATH).status == server.get(ohttp.GATEWAY_PATH).status == 200
        metrics = server.metrics()
        assert metrics['odoh_key_period{chain="odoh"}'] == clock.now() // DAY
        assert metrics['odoh_key_period{chain="ohttp"}'] == clock.now() // WEEK
        clock.advance(WEEK)


def test_reloads_are_counted(target):
    target.handler.reload()
    for _ in range(2):
        target.handler.reload({"nonsense": {}}, expect="reload failed:")
    metrics = target.handler.metrics()
    assert [metrics[f'odoh_reloads_total{{result="{x}"}}'] for x in ("ok", "failed")] == [1, 2]


def test_errors_are_logged_with_their_cause_at_a_bounded_rate(lab, forwarding):
    clock, closed = lab.clock(monotonic=True), f"localhost:{lab.free_port()}"
    service = forwarding(lab, closed, env=clock.env)
    for _ in range(300):
        assert service.forward(closed).status == 502
    lines = [line for line in service.handler.log().splitlines() if "refused" in line]
    assert 1 <= len(lines) <= 20 and "localhost" in lines[0]
    clock.advance(11)
    service.forward(closed)
    assert re.search(r"\d+ lines like this were left out", service.handler.log())


@pytest.mark.parametrize("level, logged", [("error", False), ("info", False), ("debug", True)])
def test_a_clients_mistake_is_logged_only_at_the_debug_level(lab, key_file, unbound, level, logged):
    config = roles.target_config(key_file, unbound, server={"log_level": level})
    cgi = lab.cgi("odoh-target", config)
    assert cgi.post("/", odoh.MEDIA_TYPE, b"junk").status == 400
    assert ("malformed" in cgi.errors) == logged
