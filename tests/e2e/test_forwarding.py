"""What a proxy or relay passes on, in each direction."""

import pytest

from support import fronted, upstream
from support.upstream import PROTOCOLS

BUILT_FIELDS = {"host", "accept", "content-type", "content-length", "cache-control"}


@pytest.fixture
def peer(lab, forwarding):
    return lab.upstream(forwarding.echo)


@pytest.fixture
def service(lab, forwarding, peer):
    return forwarding(lab, peer.authority)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_the_request_is_built_from_nothing(lab, forwarding, protocol):
    peer = lab.upstream(forwarding.echo, protocol=protocol)
    service, body = forwarding(lab, peer.authority), bytes(range(256)) * 40
    service.assert_forwards(peer.authority, body)
    service.forward(peer.authority, body, params={"REMOTE_ADDR": "198.51.100.7"}, headers={
        "content-type": forwarding.request_type.upper() + "; client=7", "accept": "text/seven",
        "user-agent": "seven", "cookie": "a=7", "authorization": "Basic 7", "cache-control": "7",
        "forwarded": "for=7", "x-forwarded-for": "7", "accept-encoding": "gzip", "via": "7"})
    plain, marked = peer.requests
    assert plain.headers == marked.headers and set(plain.headers) <= BUILT_FIELDS
    assert (plain.method, plain.path, plain.body) == ("POST", forwarding.upstream_path, body)
    assert plain.headers["content-type"] == forwarding.request_type
    assert (plain.headers["host"], plain.headers["content-length"]) == (peer.authority, "10240")


def test_the_reply_is_built_from_nothing(service, peer):
    peer.script = upstream.replying(200, {
        "content-type": service.response_type.upper() + "; a=b", "set-cookie": "a=b", "etag": '"a"',
        "cache-control": "max-age=99", "x-accel-redirect": "/a", "x-sendfile": "/a", "link": "</a>",
        "alt-svc": "clear", "location": "/a", "status": "418", "proxy-status": "forged"}, b"answer")
    reply = service.forward(peer.authority)
    assert (reply.status, reply.body, reply.proxy_status("received-status")) == (200, b"answer",
                                                                                 "200")
    assert "forged" not in reply.headers.pop("proxy-status")
    assert reply.headers == {"content-type": service.response_type, "content-length": "6",
                             "cache-control": "no-store"}
    service.forward(peer.authority)
    assert "cookie" not in peer.requests[1].headers


@pytest.mark.parametrize("status", [400, 401, 403, 404, 415, 429, 500, 503])
def test_an_error_passes_with_its_status_and_body(service, peer, status):
    peer.script = upstream.replying(status, {"content-type": "text/plain"}, b"the reason")
    reply = service.forward(peer.authority)
    assert (reply.status, reply.body) == (status, b"the reason")
    assert (reply.proxy_status("received-status"), reply.proxy_status()) == (str(status), None)
    assert reply.headers["cache-control"] == "no-store" and len(peer.requests) == 1


def test_an_error_page_cannot_run_as_html_on_the_proxys_origin(service, peer):
    peer.script = upstream.replying(404, {"content-type": "text/html"}, b"<script></script>")
    headers = service.forward(peer.authority).headers
    assert "html" not in headers["content-type"]


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_reply_may_follow_an_interim_one_and_have_no_length(lab, forwarding, protocol):
    async def script(request):
        request.begin(103, {"link": "</a>", "content-type": "text/html"})
        request.begin(200, {"content-type": forwarding.response_type})
        for piece in (b"sea", b"led"):
            await request.write(piece)
        request.end()
    peer = lab.upstream(script, protocol=protocol)
    forwarding(lab, peer.authority).assert_forwards(peer.authority)


@pytest.mark.parametrize("method", ["GET", "HEAD", "PUT", "DELETE", "OPTIONS"])
def test_another_method_gets_405(service, peer, method):
    reply = service.handler.request(method, service.path(peer.authority),
                                    {"content-type": service.request_type})
    assert reply.failure() == (405, "http_request_error") and not peer.accepted
    assert "POST" in reply.headers["allow"]


@pytest.mark.parametrize("media_type", [None, "application/dns-message", "text/plain"])
def test_another_media_type_gets_415(service, peer, media_type):
    reply = service.forward(peer.authority, headers={"content-type": media_type})
    assert reply.failure() == (415, "http_request_error") and not peer.accepted


def test_the_default_body_limit_is_exact(service, peer):
    limit = {"proxy": 16384, "relay": 1048576}[service.section]
    service.assert_forwards(peer.authority, bytes(limit))
    assert service.forward(peer.authority, bytes(limit + 1)).failure() == (413,
                                                                           "http_request_error")
    assert len(peer.requests) == 1


def test_a_body_that_is_larger_than_the_sockets_buffers_arrives_intact(lab, forwarding):
    fronted.needs_fastcgi()
    peer = lab.upstream(upstream.replying(400), protocol="http/1.1")
    body = b"".join(b"%07d " % index for index in range(1_000_000))
    service = forwarding(lab, peer.authority, max_body_bytes=len(body))
    assert service.forward(peer.authority, body).status == 400 and peer.seen() == {body: 1}


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_clients_share_a_pooled_connection(lab, forwarding, protocol):
    fronted.needs_memory()
    peer = lab.upstream(forwarding.echo, protocol=protocol)
    service = forwarding(lab, peer.authority)
    for client in range(20):
        reply = service.forward(peer.authority, params={"REMOTE_ADDR": f"198.51.100.{client}"})
        assert reply.status == 200
    assert peer.accepted == 1


def test_a_burst_at_a_cold_start_shares_one_http2_connection(service, peer):
    fronted.needs_memory()
    burst = [service.begin(peer.authority, b"%d" % index) for index in range(50)]
    assert [connection.reply().body for connection in burst] == [b"%d" % i for i in range(50)]
    assert peer.accepted == 1


def test_a_proxy_in_the_environment_is_not_used(lab, forwarding, peer):
    """Under CGI a client's Proxy field becomes HTTP_PROXY."""
    trap = lab.upstream(upstream.drop, tls=False)
    env = {name: trap.url for name in ("HTTP_PROXY", "https_proxy", "ALL_PROXY")}
    forwarding(lab, peer.authority, env=env).assert_forwards(peer.authority)
    assert not trap.accepted
