"""What the relay does that the proxy does not: fixed routes, redirects and CORS."""

import pytest

from support import fronted, ohttp, upstream
from support.roles import Relay

APP = "https://app.example"
PREFLIGHT = {"origin": APP, "access-control-request-method": "POST",
             "access-control-request-headers": "content-type"}


@pytest.fixture
def gateway(lab):
    return lab.upstream(Relay.echo)


def routed(lab, gateway, **settings):
    return Relay(lab, gateways={"/relay": f"{gateway.url}/gateway?a=b"}, **settings).handler


def post(relay, path="/relay", headers=None):
    return relay.post(path, ohttp.REQUEST_TYPE, b"sealed", headers)


def redirect(location, status=307):
    return upstream.replying(status, {"location": location})


def cors_fields(reply):
    return {name: value for name, value in reply.headers.items() if name.startswith("access-")}


def test_each_path_goes_to_its_own_gateway_and_a_clients_query_stays_behind(lab, gateway):
    other = lab.upstream(Relay.echo)
    relay = Relay(lab, gateways={"/relay": f"{gateway.url}/gateway?a=b",
                                 "/relay/other": other.url}).handler
    assert post(relay, "/relay?client=7").body == post(relay, "/relay/other").body == b"sealed"
    assert [request.path for request in gateway.requests + other.requests] == ["/gateway?a=b", "/"]


@pytest.mark.parametrize("path", ["/", "/relay2", "/relay/HOST", "/other/HOST"])
def test_another_path_goes_nowhere(lab, gateway, path):
    reply = post(routed(lab, gateway), path.replace("HOST", gateway.authority))
    assert reply.status in (403, 404) and not gateway.accepted
    assert fronted.MODE or reply.proxy_status()


@pytest.mark.parametrize("path", ["/relay/HOST/other", "/relay/user@HOST", "/relay/HOST%2Fother",
                                  "/relay/HOST%0d%0a", "/relay/"])
def test_a_client_can_name_a_host_and_nothing_more(lab, gateway, path):
    reply = post(Relay(lab, gateway.authority).handler, path.replace("HOST", gateway.authority))
    assert reply.status in (400, 404) and not gateway.accepted


def test_a_key_problem_reaches_the_client_with_its_media_type(lab, gateway):
    gateway.script = upstream.replying(400, {"content-type": "application/problem+json"}, b"{}")
    reply = post(routed(lab, gateway))
    assert (reply.status, reply.headers["content-type"], reply.body) == (
        400, "application/problem+json", b"{}")


def test_a_fixed_gateways_redirect_is_not_followed(lab, gateway):
    gateway.script = redirect(f"{gateway.url}/moved")
    reply = post(routed(lab, gateway, allow_gateways=[gateway.authority]))
    assert reply.status == 307 and "location" not in reply.headers and len(gateway.requests) == 1


@pytest.mark.parametrize("status", [301, 302, 307, 308])
def test_a_discovered_gateways_redirect_is_followed_with_the_same_request(lab, gateway, status):
    front = lab.upstream(redirect(f"{gateway.url}/moved?a=b", status))
    Relay(lab, front.authority, gateway.authority).assert_forwards(front.authority)
    [first], [second] = front.requests, gateway.requests
    assert (second.method, second.path, second.body) == ("POST", "/moved?a=b", b"sealed")
    assert second.headers == {**first.headers, "host": gateway.authority}


@pytest.mark.parametrize("location, path", [("/moved", "/moved"), ("moved", "/.well-known/moved"),
                                            ("//HOST/moved", "/moved")])
def test_a_redirect_may_be_relative(lab, gateway, location, path):
    location = location.replace("HOST", gateway.authority)
    gateway.script = upstream.in_turn(redirect(location), Relay.echo)
    Relay(lab, gateway.authority).assert_forwards(gateway.authority)
    assert gateway.requests[1].path == path


@pytest.mark.parametrize("hops", [3, 4])
def test_at_most_three_redirects_are_followed(lab, gateway, hops):
    gateway.script = upstream.in_turn(*[redirect(f"{gateway.url}/moved")] * hops, Relay.echo)
    reply = Relay(lab, gateway.authority).forward(gateway.authority)
    assert (reply.status == 200) == (hops == 3) and "location" not in reply.headers
    assert len(gateway.requests) == 4


def test_a_redirect_to_cleartext_is_not_followed(lab, gateway):
    cleartext = lab.upstream(Relay.echo, tls=False)
    gateway.script = redirect(cleartext.url)
    reply = Relay(lab, gateway.authority, cleartext.authority).forward(gateway.authority)
    assert reply.status != 200 and "location" not in reply.headers and not cleartext.accepted


def test_a_redirect_to_a_private_host_that_is_not_listed_is_not_followed(lab, gateway):
    front = lab.upstream(redirect(gateway.url))
    assert Relay(lab, front.authority).forward(front.authority).status == 403
    assert not gateway.accepted


def test_cors_is_off_by_default(lab, gateway):
    relay = routed(lab, gateway)
    assert not cors_fields(relay.request("OPTIONS", "/relay", PREFLIGHT))
    assert not cors_fields(post(relay, headers={"origin": APP}))


@pytest.mark.parametrize("allowed", [APP, "HTTPS://App.Example:443/", "*"])
def test_a_browser_can_use_a_relay_that_allows_its_origin(lab, gateway, allowed):
    relay = routed(lab, gateway, cors_origins=[allowed])
    preflight = relay.request("OPTIONS", "/relay", PREFLIGHT)
    assert preflight.status in (200, 204) and not gateway.accepted
    assert "POST" in preflight.headers["access-control-allow-methods"]
    assert "content-type" in preflight.headers["access-control-allow-headers"].lower()
    refused = relay.post("/relay", "text/plain", b"", {"origin": APP})
    for reply in (preflight, post(relay, headers={"origin": APP}), refused):
        assert reply.headers["access-control-allow-origin"] in (APP, allowed)
        assert "access-control-allow-credentials" not in reply.headers
    assert "origin" not in gateway.requests[0].headers


@pytest.mark.parametrize("origin", ["https://other.example", APP + ".other.example", "null",
                                    "http://app.example", APP + ":8443"])
def test_another_origin_is_granted_nothing(lab, gateway, origin):
    relay = routed(lab, gateway, cors_origins=[APP])
    for reply in (relay.request("OPTIONS", "/relay", {**PREFLIGHT, "origin": origin}),
                  post(relay, headers={"origin": origin})):
        assert "access-control-allow-origin" not in reply.headers
