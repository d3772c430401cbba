"""What the shipped web server configs do themselves. test_six_modes.py has the protocols."""

import pytest

from support import drafts, odoh, ohttp, roles, web_servers
from support.process import wait_until
from support.web_servers import ALL_MODES, CGI_MODES, ROLES, SOCKET_MODES


@pytest.fixture(scope="module", params=ALL_MODES)
def mode(request):
    return request.param


@pytest.fixture(scope="module")
def config(key_file, unbound):
    return roles.target_config(key_file, unbound, target={"dialects": ["obfuscated"]})


@pytest.fixture(scope="module")
def target(module_lab, mode, config):
    return web_servers.start(module_lab, mode, "target", config, name="target.localhost")


@pytest.fixture(scope="module")
def both(module_lab, mode, config, target):
    proxy = {"allow_targets": [target.host], "ca_file": module_lab.ca.file,
             "dialects": ["obfuscated"]}
    return web_servers.start(module_lab, mode, "both", {**config, "proxy": proxy}, obfuscated=True)


def test_one_url_is_the_target_or_with_targethost_the_proxy(both, target):
    key = odoh.fetch_key(both)
    through = f"/dns-query?targetpath=%2Fdns-query&targethost={target.host}"
    for path, proxied in [("/dns-query", False), (through, True),
                          ("/dns-query?nottargethost=x", False)]:
        exchange = odoh.Exchange(key)
        reply = exchange.send(both, path)
        roles.assert_resolved(exchange.answer(reply))
        assert ("proxy-status" in reply.headers) == proxied


@pytest.mark.parametrize("query", ["targetpath=/x", "targethost=x", "a&targetpath=", "targethost"])
def test_half_of_the_proxys_variables_get_the_proxys_400(both, query):
    reply = both.post(f"/dns-query?{query}", odoh.MEDIA_TYPE, b"sealed")
    assert reply.failure() == (400, "http_request_error")


@pytest.mark.parametrize("http2", [False, True])
def test_an_obfuscated_message_is_routed_by_host(both, target, http2):
    key = drafts.fetch_key(target, "obfuscated")
    for host, proxied in [(target.host, True), (both.host, False)]:
        exchange = drafts.Obfuscated(key)
        reply = exchange.send(both.client(http2=http2), "/dns-query", {"host": host})
        roles.assert_resolved(exchange.answer(reply))
        assert ("proxy-status" in reply.headers) == proxied


@pytest.mark.parametrize("path", ["/", "/main.conf", "/odoh/site.conf", "/dns-queryx", "/proxy",
                                  "/relay", "/health/odoh-target", "/metrics/odoh-target",
                                  "/ready/odoh-target", "/.odoh/ohttp-gateway/whole"])
def test_a_target_serves_no_other_path(target, path):
    assert target.get(path).status == 404


def test_no_header_reaches_the_metrics(target):
    reply = target.get("/dns-query", {"odoh-endpoint": "metrics", "odoh_endpoint": "metrics"})
    assert 400 <= reply.status < 500 and b"odoh_requests" not in reply.body


@pytest.mark.parametrize("program", ROLES["both"])
def test_the_private_listener_has_health_and_metrics(both, program):
    for reply in (both.health(program), both.ready(program)):
        assert (reply.status, reply.body.strip()) == (200, b"ok")
    if both.mode not in CGI_MODES:
        assert f'handler="{program}"'.encode() in both.metrics(program).body


def test_the_private_listener_takes_no_queries(both):
    assert odoh.Exchange(odoh.fetch_key(both)).send(both.private).status == 404


@pytest.mark.parametrize("path, limit", [("/dns-query", 128 << 10), ("/proxy", 128 << 10),
                                         ("/relay", 2 << 20), (ohttp.GATEWAY_PATH, 2 << 20)])
def test_the_web_server_refuses_a_long_body_without_waiting_for_it(both, path, limit):
    reply = both.post(path, odoh.MEDIA_TYPE, b"", {"content-length": str(limit + 1)})
    own_page = "" if both.mode == "caddy" else "text/html"
    assert (reply.status, reply.headers.get("content-type", "")[:9]) == (413, own_page)


def test_only_known_proxies_may_query_but_anyone_gets_the_keys(lab, mode, config):
    site = web_servers.start(lab, mode, "target", config, client_ca=lab.ca.file)
    exchanges = [odoh.Exchange(odoh.fetch_key(site)), ohttp.Exchange(ohttp.fetch_key(site))]
    known = site.client(http2=True, certificate=lab.ca.issue("proxy.example"))
    refusal = 401 if site.server_name == "lighttpd" else 403
    for exchange in exchanges:
        roles.assert_resolved(exchange.answer(exchange.send(known)))
        assert exchange.send(site).status == refusal
    assert site.post(ohttp.GATEWAY_PATH, "message/ohttp-chunked-req", b"x").status == refusal
    for spelling in ("//dns-query", "/x/../dns-query", "/dns%2Dquery", "/dns-query/"):
        assert exchanges[0].send(site, spelling).status in (refusal, 404)

    stranger = site.client(certificate=type(lab.ca)(lab.folder("other")).issue("proxy.example"))
    try:
        assert exchanges[0].send(stranger).status in (400, refusal)
    except OSError:
        pass  # Apache refuses in the handshake.


@pytest.mark.parametrize("server", SOCKET_MODES)
def test_a_restarted_handler_is_used_at_once(lab, server, config):
    site = web_servers.start(lab, server, "target", config)
    key = odoh.fetch_key(site)
    roles.assert_resolved(odoh.resolve(site, key))
    site.handlers["odoh-target"].stop()
    assert odoh.Exchange(key).send(site).status in (500, 502, 503)
    lab.handler("odoh-target", config, listen=f"unix:{site.socket('odoh-target')}")
    if server == "lighttpd":
        wait_until(lambda: "re-enabled" in site.error_log(), "lighttpd's next tick")
    roles.assert_resolved(odoh.resolve(site, key))
