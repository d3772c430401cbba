"""odohctl check: each fault that is put in its way shows on the right line."""

import pytest

from support import odoh
from support.service import DIALECTS, Service, fresh_configs, posts
from support.unbound import NAME
from support.web import Reply


@pytest.fixture(scope="module")
def service(module_lab, unbound):
    return Service(module_lab, unbound)


def findings(report):
    """{check: result} of the lines that did not pass, each of which must give a fix."""
    assert all(bool(line["fix"]) == (line["result"] != "pass") for line in report["checks"])
    return {line["check"]: line["result"] for line in report["checks"] if line["result"] != "pass"}


def test_sound_deployment_passes_every_line(service):
    lines = service.run("check", *service.odoh, *service.ohttp).stdout.splitlines()
    assert all(line.startswith("pass ") or "latency" in line for line in lines), lines
    for subject in ("certificate", "key format", "key lifetime", "key stability", "mirrored key",
                    "direct query", "stale key", "padding", "caching", "latency"):
        assert {line.split()[1] for line in lines if subject in line} == {"ODoH", "OHTTP"}


def check(service, *route, status):
    found = findings(service.report("check", *route, status=status))
    return {subject: result for subject, result in found.items() if "latency" not in subject}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_dialect_passes_with_its_servers_named_by_stamps(service, dialect):
    target, proxy = (service.lab.odohctl("stamp", *pair).stdout.strip()
                     for pair in (service.odoh[:2], service.odoh[2:]))
    found = check(service, "--target", target, "--proxy", proxy, "--dialect", dialect, status=0)
    assert found == {}


def test_key_for_each_caller_fails_while_the_mirror_shows_everyone_one(service):
    peer = service.interpose(lambda request, reply: request.method == "GET" and Reply(
        200, {"cache-control": "max-age=0"}, fresh_configs()))
    front = service.start_front(peer.authority)
    route = ["--target", peer.target, "--proxy", f"{front.origin}/proxy"]
    found = check(service, *route, status=1)
    assert (found["key stability"], found["mirrored key"]) == ("fail", "fail")
    assert found["key lifetime"] == "warn"

    path = odoh.proxy_path(peer.authority, odoh.KEYS_PATH)
    clients = [front.client(source=f"127.0.0.{number}") for number in range(1, 6)]
    assert len({odoh.fetch_key(client, path) for client in clients}) == 1
    sent = len(posts(peer))
    assert service.error("query", NAME, *route)[0] == "key mirror" and len(posts(peer)) == sent


@pytest.mark.parametrize("max_age, result", [(0, "fail"), (60, "warn"), (86400, "fail")])
def test_two_keys_pass_for_a_rotation_only_if_their_lifetimes_fit(service, max_age, result):
    for_mirror = fresh_configs()

    def script(request, reply):
        if request.method == "GET":
            reply.headers["cache-control"] = f"max-age={max_age}"
            if "if-match" in request.headers or len(peer.requests) == 1:
                reply.body = for_mirror
    peer = service.interpose(script)
    front = service.start_front(peer.authority)
    odoh.fetch_key(front, odoh.proxy_path(peer.authority, odoh.KEYS_PATH))
    found = check(service, "--target", peer.target, "--proxy", f"{front.origin}/proxy",
                  status=int(result == "fail"))
    assert found["mirrored key"] == result


def test_check_makes_the_mirror_drop_a_revoked_key(lab, unbound):
    clock = lab.clock(monotonic=True)
    service = Service(lab, unbound, env=clock.env)
    service.run("query", NAME, *service.odoh)
    lab.odohctl("key", "reseed", service.key_file, "--now")
    for name in ("odoh-target", "odoh-keyconfig"):
        service.site.handlers[name].reload()
    clock.advance(302)
    assert service.error("query", NAME, *service.odoh)[0] == "key mirror"
    assert check(service, *service.odoh, status=1) == {"mirrored key": "fail"}
    assert service.report("query", NAME, *service.odoh)["key"]["mirrored"]


def with_header(reply, name, value):
    return Reply(reply.status, {**reply.headers, name: value}, reply.body)


@pytest.mark.parametrize("method, change, expected", [
    ("POST", lambda reply: reply.status == 401 and Reply(400, {}, b""),
     {"direct stale key": "fail"}),
    ("POST", lambda reply: with_header(reply, "cache-control", "max-age=60"),
     {"target caching": "fail"}),
    ("POST", lambda reply: with_header(reply, "cache-control", "private"),
     {"target caching": "warn"}),
    ("POST", lambda reply: Reply(503, {}, b""), {"direct query": "fail"}),
    ("GET", lambda reply: with_header(reply, "cache-control", "max-age=31536000"),
     {"key lifetime": "warn"}),
    ("GET", lambda reply: Reply(200, {}, reply.body[:-1]), {"key format": "fail"}),
    ("GET", lambda reply: Reply(404, {}, b""), {"key format": "fail"}),
])
def test_fault_shows_on_its_own_line(service, method, change, expected):
    peer = service.interpose(lambda request, reply: request.method == method and change(reply))
    status = int("fail" in expected.values())
    assert check(service, "--target", peer.target, status=status) == expected


@pytest.mark.parametrize("days, result", [(3, "warn"), (-1, "fail")])
def test_certificate_near_or_past_its_end(service, days, result):
    peer = service.interpose(certificate=service.lab.ca.issue(days=days))
    assert check(service, "--target", peer.target, status=int(days < 0)) == {
        "target certificate": result}


def test_server_without_http2_gets_a_warning(service):
    peer = service.interpose(protocol="http/1.1")
    assert check(service, "--target", peer.target, status=0) == {"target HTTP/2": "warn"}


def test_proxy_that_turns_a_401_into_an_empty_200_fails(service):
    async def forward(request):
        reply = service.site.post("/dns-query", odoh.MEDIA_TYPE, request.body)
        fields = {"content-type": odoh.MEDIA_TYPE, "cache-control": "no-store"}
        await request.reply(200, fields, reply.body if reply.status == 200 else b"")
    proxy = f"https://{service.lab.upstream(forward).authority}/proxy"
    assert check(service, "--target", service.target, "--proxy", proxy, status=1) == {
        "mirrored key": "warn", "Proxy-Status": "warn", "proxied stale key": "fail"}


def test_target_that_the_proxy_does_not_allow_names_the_setting(service):
    proxy = f"{service.start_front('localhost:1').origin}/proxy"
    done = service.run("check", "--target", service.target, "--proxy", proxy, check=False)
    [line] = [line for line in done.stdout.splitlines() if "proxied query" in line]
    assert done.returncode == 1 and line.startswith("fail") and "proxy.allow_targets" in line


def test_unusual_suite_works_with_a_warning(lab, unbound):
    service = Service(lab, unbound, key_file=lab.key_file("--kem", "p-521", "--kdf", "hkdf-sha512"))
    assert check(service, *service.odoh, *service.ohttp, status=0) == {"key format": "warn"}
