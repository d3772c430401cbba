"""No host and no client can take service from the others."""

import pytest

from support import bhttp, fronted, ohttp, origin_servers, roles, upstream
from support.process import wait_until
from support.programs import sanitized

SLOTS = 12


def gateway_to(lab, key_file, unbound, origins, **server):
    return roles.Gateway(lab, key_file, unbound, server=server, gateway={
        "origins": origins, "ca_file": lab.ca.file, "timeout_ms": roles.NEVER_MS})


class Fetch:
    """A request through a gateway, whose response is not yet read."""

    def __init__(self, lab, gateway, authority):
        self.exchange = ohttp.Exchange(gateway.key, bhttp.request("GET", authority, "/"))
        self.connection = lab.own(self.exchange.begin(gateway.handler))

    def status(self):
        return self.exchange.open(self.connection.reply()).status


@pytest.mark.parametrize("path, fields", [
    ("/", {"x-long": "~" * 9000}),
    ("/" + "~" * 9000, {}),
    ("/", {f"x-{index}": "v" * 400 for index in range(100)}),
], ids=["field", "path", "head"])
def test_a_request_that_makes_nginx_close_fails_only_its_sender(lab, key_file, unbound, path,
                                                                fields):
    application = lab.upstream(upstream.held(upstream.replying()), tls=False)
    nginx = origin_servers.nginx(
        lab, f"location / {{ proxy_pass http://127.0.0.1:{application.port}; }}")
    gateway = gateway_to(lab, key_file, unbound, {"api.test": f"https://{nginx.authority}"})
    others = [Fetch(lab, gateway, "api.test") for _ in range(20)]
    application.wait_for(20)
    assert gateway.fetch("GET", "api.test", path, fields).status >= 400
    application.release()
    assert [other.status() for other in others] == [200] * 20


@pytest.mark.parametrize("workers", [1, 2])
def test_a_stalled_target_may_use_all_the_slots_but_gives_way(lab, forwarding, workers):
    stalled, healthy = lab.upstream(upstream.stall), lab.upstream(forwarding.echo)
    service = forwarding(lab, stalled.authority, healthy.authority,
                         server={"max_requests": SLOTS, "workers": workers})
    pending = [lab.own(service.begin(stalled.authority)) for _ in range(SLOTS)]
    for turn in range(5):
        stalled.wait_for(SLOTS + turn)
        assert service.forward(stalled.authority).failure() == (503, "connection_limit_reached")
        service.assert_forwards(healthy.authority)
        wait_until(lambda: not all(each.waiting() for each in pending), "one to give way")
        [ousted] = [each for each in pending if not each.waiting()]
        # A 503 would invite a second copy of what the gateway may have processed.
        reply = ousted.reply()
        assert reply.status == (503 if forwarding is roles.Proxy else 504)
        assert ("retry-after" in reply.headers) == (reply.status == 503)
        pending[pending.index(ousted)] = lab.own(service.begin(stalled.authority))
    service.handler.kill()


def test_requests_from_before_a_reload_count_toward_a_targets_share(lab, forwarding):
    stalled = lab.upstream(upstream.stall)
    healthy = lab.upstream(upstream.held(forwarding.echo))
    service = forwarding(lab, stalled.authority, healthy.authority,
                         server={"max_requests": SLOTS, "workers": 1})
    for _ in range(SLOTS):
        lab.own(service.begin(stalled.authority))
    stalled.wait_for(SLOTS)
    service.handler.reload()
    admitted = [lab.own(service.begin(healthy.authority)) for _ in range(3)]
    wait_until(lambda: len(healthy.requests) == 3 or not all(each.waiting() for each in admitted),
               "three requests to be forwarded or refused")
    assert all(each.waiting() for each in admitted)
    assert service.forward(stalled.authority).failure() == (503, "connection_limit_reached")
    healthy.release()
    assert [each.reply().status for each in admitted] == [200] * 3
    service.handler.kill()


def test_two_stalled_targets_end_up_with_equal_shares(lab):
    first, second = lab.upstream(upstream.stall), lab.upstream(upstream.stall)
    proxy = roles.Proxy(lab, first.authority, second.authority, server={"max_requests": SLOTS})
    pending = [lab.own(proxy.begin(first.authority)) for _ in range(SLOTS)]
    first.wait_for(SLOTS)
    for count in range(1, SLOTS // 2 + 1):
        lab.own(proxy.begin(second.authority))
        second.wait_for(count)
    assert [proxy.forward(peer.authority).status for peer in (first, second)] == [503] * 2
    assert sum(each.waiting() for each in pending) == SLOTS // 2
    proxy.handler.kill()


def test_a_stalled_origin_gives_way_to_another_and_to_dns(lab, key_file, unbound):
    stalled, healthy = lab.upstream(upstream.stall), lab.upstream(upstream.replying())
    gateway = gateway_to(lab, key_file, unbound,
                         {"stalled.test": stalled.url, "healthy.test": healthy.url},
                         max_requests=SLOTS)
    for _ in range(SLOTS):
        Fetch(lab, gateway, "stalled.test")
    stalled.wait_for(SLOTS)
    assert gateway.fetch("GET", "healthy.test", "/").status == 200
    Fetch(lab, gateway, "stalled.test")
    stalled.wait_for(SLOTS + 1)
    roles.assert_resolved(gateway.resolve())
    gateway.handler.kill()


@pytest.mark.parametrize("large", ["requests", "responses"])
def test_a_stalled_gateway_leaves_memory_for_the_large_messages_of_others(lab, large):
    fronted.needs_fastcgi()

    async def stall(request):
        if large == "responses":
            request.begin(200, {"content-type": roles.Relay.response_type})
            await request.write(message)
        stalls.append(request)
    message, stalls, pending = bytes(300_000), [], []
    stalled, healthy = (lab.upstream(script, protocol="http/1.1")
                        for script in (stall, roles.Relay.echo))
    relay = roles.Relay(lab, stalled.authority, healthy.authority,
                        server={"max_buffer_bytes": 8 << 20})
    while all(each.waiting() for each in pending):
        assert len(pending) < 50, "there is no limit"
        pending.append(lab.own(relay.begin(stalled.authority,
                                           message if large == "requests" else b"sealed")))
        wait_until(lambda: len(stalls) == len(pending) or not pending[-1].waiting(), "its fate")
    assert len(pending) > 8
    relay.assert_forwards(healthy.authority, message)
    # A 503 would invite a second copy of what the gateway has processed.
    assert {each.reply().status for each in pending if not each.waiting()} == {
        503 if large == "requests" else 502}
    relay.handler.kill()


@pytest.mark.parametrize("hosts, reloads", [(1, True), (30, False)], ids=["reload", "many hosts"])
def test_the_memory_of_a_burst_goes_back(lab, hosts, reloads):
    echo = upstream.held(roles.Proxy.echo)
    targets = [lab.upstream(upstream.in_turn(roles.Proxy.echo, echo)) for _ in range(hosts)]
    proxy = roles.Proxy(lab, *(target.authority for target in targets))
    for target in targets:
        proxy.assert_forwards(target.authority)
    before = proxy.handler.memory_kb()
    pending = [lab.own(proxy.begin(target.authority))
               for target in targets for _ in range(300 // hosts)]
    for target in targets:
        target.wait_for(1 + 300 // hosts)
    taken = proxy.handler.memory_kb() - before
    if reloads:
        proxy.handler.reload()
    for target in targets:
        target.release()
    assert {each.reply().status for each in pending} == {200}
    if not sanitized():
        wait_until(lambda: proxy.handler.memory_kb() < before + taken / 2, f"{taken} kB to go back")
