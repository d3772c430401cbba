"""Marked names, addresses and headers go down every path, and must show up nowhere."""

import json

import dns.edns
import pytest

from support import bhttp, messages, odoh, ohttp, resolver, roles, upstream, web_servers
from support.web_servers import CGI_MODES, MODES, ROLES

MARK = "qzmark"
CLIENT_ADDRESS = "127.77.66.55"
CLIENT_HEADERS = {name: f"{MARK}-{name}" for name in (
    "user-agent", "cookie", "referer", "authorization", "accept", "accept-language", "origin",
    "forwarded", "x-forwarded-for", "x-real-ip", "via", "x-request-id", "cache-control")}
DEBUG = {"log_level": "debug", "workers": 1}


def assert_unmarked(source, text, *more):
    for mark in (MARK, CLIENT_ADDRESS, *more):
        at = text.lower().find(mark.lower())
        assert at < 0, f"{source}: {text[max(0, at - 200):at + 200]}"


async def by_name(query):
    fault = query.name.split(".")[0]
    if fault == "servfail":
        query.send(query.response(rcode=2))
    elif fault == "garbled":
        query.send(query.response().to_wire()[:-3] if query.tcp else query.truncated())
    elif fault != "silent":
        await resolver.answer(query)


def marked_queries():
    cookie = dns.edns.GenericOption(dns.edns.COOKIE, f"{MARK}..".encode())
    queries = [messages.query(f"{fault}.{MARK}.test", options=[cookie])
               for fault in ("fine", "servfail", "garbled", "silent")]
    return [*queries, queries[0].to_wire()[:-3], MARK.encode()]


class Scene:
    """Client, proxy's site, a tap that records what the target's site is sent, and that site."""

    def __init__(self, lab, mode):
        self.key_file, self.resolver = lab.key_file(), lab.resolver(by_name)
        self.broken = lab.upstream(upstream.replying(200, {"content-type": f"text/{MARK}"},
                                                     MARK.encode()))
        self.untrusted = lab.upstream(upstream.drop, lab.other_ca.issue())
        self.closed = f"localhost:{lab.free_port()}"
        origins = {"api.test": self.broken.url, "closed.test": f"https://{self.closed}"}
        self.target = web_servers.start(lab, mode, "target", roles.target_config(
            self.key_file, self.resolver, server=DEBUG, resolver={"timeout_ms": 400},
            target={"plain_doh": True}, gateway={"origins": origins, "ca_file": lab.ca.file}))
        self.tap = lab.upstream(self.pass_on)
        hosts = [self.tap.authority, self.broken.authority, self.untrusted.authority, self.closed]
        shared = {"ca_file": lab.ca.file, "timeout_ms": roles.NEVER_MS}
        if mode not in CGI_MODES:
            shared.update(key_mirror=True, rate_limit={"per_second": 0.001, "burst": 40})
        self.proxy = web_servers.start(lab, mode, "proxy", {
            "server": DEBUG, "proxy": {**shared, "allow_targets": hosts},
            "relay": {**shared, "allow_gateways": hosts}})
        self.client = self.proxy.client(source=CLIENT_ADDRESS)

    async def pass_on(self, request):
        reply = self.target.request(request.method, request.path,
                                    {"content-type": request.headers.get("content-type")},
                                    request.body)
        fields = {"content-type": reply.headers["content-type"]}
        await request.reply(reply.status, fields, reply.body)

    def post(self, role, body, host=None, media_type=None):
        path = role.path(host or self.tap.authority)
        path += f"{'&' if '?' in path else '?'}client={MARK}"
        return self.client.post(path, media_type or f"{role.request_type}; a={MARK}", body,
                                CLIENT_HEADERS).status

    def send_sealed(self):
        key, config = odoh.fetch_key(self.target), ohttp.fetch_key(self.target)
        statuses = {self.post(roles.Proxy, odoh.Exchange(key, query).body)
                    for query in marked_queries()}
        inner = [ohttp.dns_request(query, f"{MARK}.test") for query in marked_queries()]
        inner += [bhttp.request("POST", authority, path, CLIENT_HEADERS, MARK.encode())
                  for authority, path in [("closed.test", f"/{MARK}"), (f"{MARK}.test", f"/{MARK}"),
                                          ("api.test", f"/../{MARK}")]]
        for request in [*inner, MARK.encode()]:
            statuses.add(self.post(roles.Relay, ohttp.Exchange(config, request).body))
        stale = odoh.Exchange(key._replace(public=bytes(range(32)))).body
        return statuses | {self.post(roles.Proxy, stale)}

    def send_failing(self, role):
        hosts = (self.broken.authority, self.untrusted.authority, self.closed, f"{MARK}.test",
                 f"{MARK}@x")
        statuses = {self.post(role, b"sealed", host) for host in hosts}
        statuses.add(self.post(role, MARK.encode(), media_type=f"text/{MARK}"))
        statuses.add(self.post(role, MARK.encode() * 200_000))
        statuses.add(self.client.request("PUT", role.path(f"{MARK}.test"), CLIENT_HEADERS).status)
        self.client.get(role.mirror_path(self.tap.authority), CLIENT_HEADERS)
        return statuses

    def send_direct(self):
        client = self.target.client(source=CLIENT_ADDRESS)
        paths = [messages.get_path(f"fine.{MARK}.test"), f"/dns-query?dns={MARK}", f"/{MARK}",
                 f"{odoh.KEYS_PATH}?dialect={MARK}", f"/ohttp-keys?{MARK}"]
        for path in paths:
            client.get(path, CLIENT_HEADERS)
        for path, media_type in (("/dns-query", odoh.MEDIA_TYPE),
                                 (ohttp.GATEWAY_PATH, ohttp.REQUEST_TYPE)):
            client.post(path, media_type, MARK.encode(), CLIENT_HEADERS)

    def secrets(self):
        chains = json.loads(self.key_file.read_text())["chains"].values()
        return [segment["state"] for chain in chains for segment in chain["segments"]]


@pytest.mark.parametrize("mode", MODES)
def test_no_marker_reaches_a_log_a_metric_or_the_target(lab, mode):
    scene = Scene(lab, mode)
    assert scene.send_sealed() == {200, 400, 401}
    for role in (roles.Proxy, roles.Relay):
        assert scene.send_failing(role) == {400, 403, 405, 413, 415, 502}
        if mode in web_servers.SOCKET_MODES:
            assert 429 in {scene.post(role, b"sealed", f"{MARK}.test") for _ in range(40)}
    scene.send_direct()

    assert any(MARK in query.name for query in scene.resolver.queries)
    assert len(scene.tap.requests) >= 17
    for request in scene.tap.requests + scene.broken.requests:
        assert_unmarked("sent upstream", f"{request.path} {request.headers} {request.body}")
    for site, role in ((scene.proxy, "proxy"), (scene.target, "target")):
        for name in ROLES[role] * (mode not in CGI_MODES):
            metrics = site.metrics(name)
            assert metrics.status == 200
            assert_unmarked(name, metrics.body.decode())
        site.stop()
        assert not site.access_log()
    logs = lab.logs()
    assert any("debug: answered 400" in text for text in logs.values()) or mode in CGI_MODES
    for path, text in logs.items():
        assert_unmarked(path, text, *scene.secrets())
