"""Client, web server, proxy or relay, web server, target or gateway, Unbound: in every mode."""

import os
from concurrent.futures import ThreadPoolExecutor

import dns.rcode
import pytest

from support import bhttp, drafts, messages, odoh, ohttp, roles, upstream, web_servers
from support.lab import Lab
from support.roles import Proxy, Relay, assert_resolved
from support.unbound import BIG_NAME, BIG_TEXTS, NAME
from support.web_servers import ALL_MODES, CGI_MODES

each_version = pytest.mark.parametrize("http2", [False, True], ids=["http/1.1", "h2"])
each_role = pytest.mark.parametrize("role", [Proxy, Relay], ids=["odoh", "ohttp"])


async def echo(request):
    await request.reply(201, {"x-path": request.path}, request.body)


class Deployment:
    def __init__(self, lab, mode, key_file, unbound):
        self.origin, self.closed = lab.upstream(echo), f"localhost:{lab.free_port()}"
        self.scripted = lab.upstream(upstream.drop)
        self.target = web_servers.start(lab, mode, "target", roles.target_config(
            key_file, unbound, target={"plain_doh": True, "dialects": list(drafts.DRAFTS)},
            gateway={"origins": {"api.test": self.origin.url}, "ca_file": lab.ca.file}))
        hosts, remembers = [self.target.host, self.scripted.authority, self.closed], {}
        if mode not in CGI_MODES:
            remembers = {"key_mirror": True}
        self.proxy = web_servers.start(lab, mode, "proxy", roles.merge(
            Proxy.configure(lab, hosts, **remembers),
            Relay.configure(lab, hosts, cors_origins=["*"], **remembers,
                            gateways={"/relay": self.target.origin + ohttp.GATEWAY_PATH})))
        self.odoh_key, self.ohttp_key = odoh.fetch_key(self.target), ohttp.fetch_key(self.target)

    def exchange(self, role, query=NAME):
        if role is Proxy:
            return odoh.Exchange(self.odoh_key, query)
        return ohttp.Exchange(self.ohttp_key, ohttp.dns_request(query))

    def resolve(self, role, query=NAME, http2=False, headers=None):
        exchange = self.exchange(role, query)
        reply = exchange.send(self.proxy.client(http2=http2), role.path(self.target.host), headers)
        assert reply.status == 200 and reply.proxy_status("received-status") == "200", reply
        assert reply.headers["cache-control"] == "no-store"
        return exchange.answer(reply)

    def post(self, role, body, host=None, headers=None):
        path = role.path(host or self.target.host)
        return self.proxy.post(path, role.request_type, body, headers)


@pytest.fixture(scope="module", params=ALL_MODES)
def sites(request, key_file, unbound):
    with Lab() as lab:
        yield Deployment(lab, request.param, key_file, unbound)


@each_version
@each_role
def test_a_name_resolves(sites, role, http2):
    assert_resolved(sites.resolve(role, http2=http2))
    assert sites.resolve(role, "absent.test", http2).rcode() == dns.rcode.NXDOMAIN


@each_version
@each_role
def test_a_50_kb_answer_comes_whole(sites, role, http2):
    answer = sites.resolve(role, messages.query(BIG_NAME, "TXT"), http2)
    assert messages.records(answer) == [f'"{text}"' for text in BIG_TEXTS]


@each_version
@each_role
def test_a_body_of_no_declared_length_is_taken(sites, role, http2):
    if http2 and sites.proxy.mode in ("lighttpd", "lighttpd-cgi", "apache-fcgid"):
        pytest.skip("this web server needs Content-Length over HTTP/2")
    assert_resolved(sites.resolve(role, http2=http2, headers={"content-length": None}))


@each_role
def test_simultaneous_clients_each_get_their_own_answer(sites, role):
    names = [f"{index}.test." for index in range(12)]
    with ThreadPoolExecutor(6) as pool:
        answers = list(pool.map(lambda name: sites.resolve(role, name), names))
    assert [answer.question[0].name.to_text() for answer in answers] == names


@pytest.mark.parametrize("url", [
    "/proxy?targethost=HOST&targetpath=/dns-query", "/proxy/HOST/dns-query",
    "/proxy/HOST/%2Fdns-query", "/dns-query?targethost=HOST&targetpath=%2Fdns-query"])
def test_each_form_of_the_proxys_url_works(sites, url):
    assert_resolved(odoh.resolve(sites.proxy, sites.odoh_key,
                                 path=url.replace("HOST", sites.target.host)))


@each_version
def test_a_500_kb_post_reaches_an_origin_and_comes_back(sites, http2):
    content = os.urandom(500_000)
    inner = ohttp.fetch(sites.proxy.client(http2=http2), sites.ohttp_key,
                        bhttp.request("POST", "api.test", "/a?b", {}, content), "/relay")
    assert (inner.status, inner.headers["x-path"], inner.body) == (201, "/a?b", content)


@pytest.mark.parametrize("dialect", ["draft-2020-09", "draft-01"])
def test_an_earlier_draft_resolves(sites, dialect):
    exchange = drafts.DRAFTS[dialect](drafts.fetch_key(sites.target, dialect))
    assert_resolved(exchange.answer(exchange.send(sites.proxy, Proxy.path(sites.target.host))))


def test_plain_doh_resolves(sites):
    for reply in (sites.target.get(messages.get_path(NAME)),
                  sites.target.post("/dns-query", messages.MEDIA_TYPE, messages.to_wire(NAME))):
        assert_resolved(messages.parse(reply.body))


@pytest.mark.parametrize("path", [odoh.KEYS_PATH, ohttp.GATEWAY_PATH, "/ohttp-keys",
                                  "/ohttp-configs"])
def test_a_key_route_answers_head_and_conditional_requests(sites, path):
    get, head = sites.target.get(path), sites.target.request("HEAD", path)
    tag = get.headers["etag"]
    assert (head.status, head.headers["etag"], head.body) == (200, tag, b"")
    assert get.max_age() >= 0 and int(get.headers["content-length"]) == len(get.body)
    statuses = [sites.target.get(path, condition).status for condition in (
        {"if-none-match": tag}, {"if-match": tag}, {"if-match": '"other"'})]
    assert statuses == [304, 200, 412]


@each_role
def test_the_mirror_gives_the_targets_key(sites, role):
    if sites.proxy.mode in CGI_MODES:
        assert sites.proxy.get(role.mirror_path(sites.target.host)).status == 405
    else:
        mirrored = sites.proxy.get(role.mirror_path(sites.target.host))
        assert (mirrored.status, mirrored.body) == (200, sites.target.get(role.keys_path).body)


def test_a_stale_key_gets_401_or_the_key_problem(sites):
    reply = sites.post(Proxy, odoh.Exchange(sites.odoh_key._replace(public=bytes(range(32)))).body)
    assert (reply.status, reply.proxy_status("received-status")) == (401, "401")
    stale = sites.ohttp_key._replace(key_id=sites.ohttp_key.key_id ^ 0x80)
    reply = sites.post(Relay, ohttp.Exchange(stale).body)
    assert (reply.status, reply.headers["content-type"]) == (400, "application/problem+json")
    assert b"ohttp-key" in reply.body


@each_role
def test_the_targets_refusals_reach_the_client(sites, role):
    reply = sites.post(role, sites.exchange(role).body[:-1])
    assert (reply.status, reply.proxy_status("received-status")) == (400, "400")
    assert sites.target.request("PUT", role.upstream_path).status == 405
    assert sites.target.post(role.upstream_path, "text/plain", b"x").status == 415


@each_role
def test_the_proxys_own_refusals_reach_the_client(sites, role):
    limit, mistake = 16384 if role is Proxy else 1 << 20, "http_request_error"
    assert sites.proxy.request("PUT", role.path(sites.target.host)).failure() == (405, mistake)
    assert sites.post(role, b"x", headers={"content-type": "a/b"}).failure() == (415, mistake)
    assert sites.post(role, bytes(limit + 1)).failure() == (413, mistake)
    assert sites.post(role, b"x", "user@localhost").failure() == (400, mistake)
    assert sites.post(role, b"x", "denied.localhost").failure() == (403, "http_request_denied")
    assert sites.post(role, b"x", sites.closed).failure() == (502, "connection_refused")


@pytest.mark.parametrize("status", [200, 302, 404, 500, 503])
@each_role
def test_a_reply_passes_whole_and_cannot_steer_the_web_server(sites, role, status):
    sites.scripted.script = upstream.replying(status, {
        "content-type": role.response_type, "x-sendfile": "/etc/hostname", "set-cookie": "a=b",
        "x-accel-redirect": "/proxy"}, b"its own")
    reply = sites.post(role, b"sealed", sites.scripted.authority, {"cookie": "a=b"})
    assert (reply.status, reply.body) == (status, b"its own") and "set-cookie" not in reply.headers
    assert set(sites.scripted.requests[-1].headers) <= {"host", "accept", "content-type",
                                                        "content-length", "cache-control"}


def test_a_browsers_preflight_is_answered(sites):
    reply = sites.proxy.request("OPTIONS", "/relay", {
        "origin": "https://app.example", "access-control-request-method": "POST"})
    assert reply.status in (200, 204) and "access-control-allow-origin" in reply.headers
