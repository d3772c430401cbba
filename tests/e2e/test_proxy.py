"""How the proxy reads its URL (RFC 9230, section 4.1)."""

import pytest

from support import odoh, roles


@pytest.fixture(scope="module")
def target(module_lab):
    return module_lab.upstream(roles.Proxy.echo)


@pytest.fixture(scope="module")
def proxy(module_lab, target):
    return roles.Proxy(module_lab, target.authority)


def post(proxy, target, url, **options):
    """HOST stands for the target. Returns the reply and the paths that the target was asked for."""
    target.requests.clear()
    url = url.replace("HOST", target.authority).replace("PORT", str(target.port))
    reply = proxy.handler.post(url, odoh.MEDIA_TYPE, b"sealed", **options)
    return reply, [request.path for request in target.requests]


@pytest.mark.parametrize("url, path", [
    ("/proxy?targethost=HOST&targetpath=/dns-query", "/dns-query"),
    ("/proxy?targetpath=%2Fdns-query&targethost=localhost%3APORT", "/dns-query"),
    ("/proxy?targethost=LocalHost.:PORT&targetpath=/a/B", "/a/B"),
    ("/proxy?targethost=HOST&targetpath=dns-query", "/dns-query"),
    ("/proxy?a=b&targethost=HOST&xtargetpath=/no&targetpath=/q&c", "/q"),
    ("/proxy?targethost=HOST&targetpath=/a+b", "/a+b"),
    ("/proxy?targethost=HOST&targetpath=/a%2541", "/a%41"),
    ("/dns-query?targethost=HOST&targetpath=/dns-query", "/dns-query"),
    ("/proxy/HOST/dns-query", "/dns-query"),
    ("/proxy/localhost%3APORT/%2Fdns-query", "/dns-query"),
    ("/proxy/HOST/a/b", "/a/b"),
    ("/proxy/HOST/a%2541", "/a%41"),
    ("/proxy/HOST/dns-query?body_hash=0123", "/dns-query"),
])
def test_both_forms_are_decoded_once(proxy, target, url, path):
    reply, paths = post(proxy, target, url)
    assert (reply.status, reply.body, paths) == (200, b"sealed", [path])


@pytest.mark.parametrize("url", [
    "/proxy", "/proxy/", "/proxy/HOST", "/proxy?targethost=HOST", "/proxy?targetpath=/q",
    "/proxy?targethost=&targetpath=/q", "/proxy?targethost=HOST&targetpath=",
    "/proxy?targethost=HOST&targethost=HOST&targetpath=/q",
    "/proxy?targethost=HOST&targetpath=/q&targetpath=/q",
])
def test_a_missing_or_repeated_variable_gets_400(proxy, target, url):
    reply, paths = post(proxy, target, url)
    assert (reply.failure(), paths) == ((400, "http_request_error"), [])


@pytest.mark.parametrize("host", [
    "user@HOST", "user%40HOST", "https://HOST", "HOST/x", "HOST%23", "HOST%3F", "HOST%00",
    "HOST%20", "HOST%0d%0aX:%20y", "localhost:0", "localhost:65536", "localhost:x",
    "localhost%253APORT", "%5B::1", "%5B::1%25lo%5D", "a..localhost", "l%C3%B6calhost", "%zz",
    "a." * 150 + "localhost"], ids=lambda host: host[:30])
def test_an_unsafe_host_gets_400(proxy, target, host):
    reply, paths = post(proxy, target, f"/proxy?targethost={host}&targetpath=/q")
    assert (reply.failure(), paths) == ((400, "http_request_error"), [])


@pytest.mark.parametrize("path", [
    "/a%20b", "/a%0d%0aX:%20y", "/a%00", "/a%23b", "/../a", "/a/%2e%2e/b", "/a/%252e%252e/b",
    "/a/..", "/a%5c..%5cb", "/%ff", "/%", "/" + "a" * 20000], ids=lambda path: path[:30])
def test_an_unsafe_path_gets_400(proxy, target, path):
    for url in (f"/proxy?targethost=HOST&targetpath={path}", f"/proxy/HOST{path}"):
        reply, paths = post(proxy, target, url)
        assert (reply.failure(), paths) == ((400, "http_request_error"), [])


@pytest.mark.parametrize("path", ["@other.test/", "//other.test/", ".other.test/", ":1/"])
def test_a_path_cannot_change_the_host(proxy, target, path):
    reply, paths = post(proxy, target, f"/proxy?targethost=HOST&targetpath={path}")
    assert (reply.status, len(paths)) in ((400, 0), (200, 1))
    assert all(request.headers["host"] == target.authority for request in target.requests)
