"""RFC 9458, section 6.5: a request that may have been processed is never sent again."""

import h2.errors
import pytest

from support import fronted, roles, upstream


async def close_without_tls_alert(request):
    request.connection.writer.transport.abort()


async def go_away_after_it(request):
    request.connection.go_away(request.stream)
    request.drop()


def resetting_stream(code):
    async def script(request):
        request.connection.reset(request, code)
    return script


CLOSINGS = {"close": upstream.drop, "bare-close": close_without_tls_alert,
            "reset": upstream.reset_connection}
ENDINGS = {
    **{f"{protocol}-{name}": (protocol, script)
       for protocol in upstream.PROTOCOLS for name, script in CLOSINGS.items()},
    "h2-goaway": ("h2", go_away_after_it),
    "h2-internal-error": ("h2", resetting_stream(h2.errors.ErrorCodes.INTERNAL_ERROR)),
    "h2-cancel": ("h2", resetting_stream(h2.errors.ErrorCodes.CANCEL)),
}
each_ending = pytest.mark.parametrize("ending", ENDINGS)
fresh_and_reused = pytest.mark.parametrize("reused", [False, True], ids=["fresh", "reused"])


def assert_once(peer, send, script, reused):
    """`send(label)` returns a status. The label is in the request's path or its body."""
    behave = peer.script
    if reused:
        fronted.needs_memory()
        assert send("before") == 200
    peer.script = upstream.in_turn(script, behave)
    assert send("once") == 502
    assert send("after") == 200
    [once] = [request for request in peer.requests if "once" in request.path + str(request.body)]
    assert once.connection is peer.connections[0]


@fresh_and_reused
@each_ending
def test_from_the_relay(lab, ending, reused):
    protocol, script = ENDINGS[ending]
    peer = lab.upstream(roles.Relay.echo, protocol=protocol)
    relay = roles.Relay(lab, peer.authority)
    assert_once(peer, lambda label: relay.forward(peer.authority, label.encode()).status, script,
                reused)


def assert_once_from_gateway(lab, key_file, unbound, peer, method, script, reused):
    gateway = roles.Gateway(lab, key_file, unbound, gateway={
        "origins": {"api.test": peer.url}, "ca_file": lab.ca.file, "timeout_ms": roles.NEVER_MS})
    content = b"content" * (method == "POST")
    assert_once(peer, lambda label: gateway.fetch(method, "api.test", f"/{label}", {},
                                                  content).status, script, reused)


@pytest.mark.parametrize("method", ["POST", "GET"])
@fresh_and_reused
@each_ending
def test_from_the_gateway(lab, key_file, unbound, ending, reused, method):
    protocol, script = ENDINGS[ending]
    peer = lab.upstream(upstream.replying(), protocol=protocol)
    assert_once_from_gateway(lab, key_file, unbound, peer, method, script, reused)


@pytest.mark.parametrize("method", ["POST", "GET", "HEAD", "DELETE"])
@fresh_and_reused
def test_from_the_gateway_to_a_cleartext_origin(lab, key_file, unbound, reused, method):
    peer = lab.upstream(upstream.replying(), tls=False)
    assert_once_from_gateway(lab, key_file, unbound, peer, method, upstream.drop, reused)


@pytest.mark.parametrize("closing", CLOSINGS)
def test_for_each_of_many_requests_on_one_http2_connection(lab, closing):
    fronted.needs_memory()
    peer = lab.upstream(upstream.in_turn(roles.Relay.echo, *[upstream.stall] * 9,
                                         CLOSINGS[closing], roles.Relay.echo))
    relay = roles.Relay(lab, peer.authority)
    relay.assert_forwards(peer.authority)
    pending = [lab.own(relay.begin(peer.authority, b"%d" % index)) for index in range(10)]
    assert [connection.reply().status for connection in pending] == [502] * 10
    assert list(peer.seen().values()) == [1] * 11


@pytest.mark.parametrize("refusal", [upstream.go_away_before_it, upstream.refuse_stream])
def test_one_refusal_allows_one_more_copy_and_no_third(lab, refusal):
    """Whether a third went out used to depend on a race, so this has ten rounds."""
    fronted.needs_memory()
    peer = lab.upstream(upstream.stall)
    relay = roles.Relay(lab, peer.authority)
    for turn in range(10):
        peer.script = upstream.in_turn(upstream.stall, refusal, upstream.reset_connection,
                                       roles.Relay.echo)
        count = len(peer.requests)
        with relay.begin(peer.authority, b"keeps the connection open") as neighbour:
            peer.wait_for(count + 1)
            assert relay.forward(peer.authority, b"%d" % turn).status == 502
            assert peer.seen()[b"%d" % turn] == 2
            peer.close_connections()
            assert neighbour.reply().status == 502


def test_a_neighbours_refusal_is_no_licence_to_resend(lab):
    fronted.needs_memory()
    peer = lab.upstream(upstream.in_turn(roles.Relay.echo, upstream.stall, upstream.refuse_stream,
                                         roles.Relay.echo))
    relay = roles.Relay(lab, peer.authority)
    relay.assert_forwards(peer.authority)
    with relay.begin(peer.authority, b"processed") as processed:
        peer.wait_for(2)
        relay.assert_forwards(peer.authority, b"refused")
        peer.close_connections()
        assert processed.reply().status == 502
    assert peer.seen()[b"processed"] == 1
