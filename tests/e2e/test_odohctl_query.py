"""odohctl query: its output, its choice of key, and the hop that it blames."""

import base64
import hashlib
import re

import pytest
from cryptography import x509

from support import odoh, unbound as zone
from support.clock import DAY
from support.service import DIALECTS, Service, Tunnel, answers, fresh_configs, posts
from support.unbound import ADDRESS, NAME
from support.upstream import replying, stall
from support.web import Reply


@pytest.fixture(scope="module")
def service(module_lab, unbound):
    return Service(module_lab, unbound)


def test_answer_is_printed_as_dig_prints_it(service):
    text = service.run("query", NAME, "aaaa", *service.odoh).stdout
    assert re.search(r";; ->>HEADER<<- opcode: QUERY, status: NOERROR, id: \d+\n", text)
    assert f";; ANSWER SECTION:\n{NAME}.\t3600\tIN\tAAAA\t{zone.ADDRESS6}\n" in text
    assert service.run("query", NAME, "--short", *service.ohttp).stdout == f"{ADDRESS}\n"


@pytest.mark.parametrize("protocol", ["odoh", "ohttp"])
def test_large_answer_arrives_whole_with_a_mirrored_key(service, protocol):
    report = service.report("query", zone.BIG_NAME, "TXT", *getattr(service, protocol))
    assert sorted(answers(report)) == [f'"{text}"' for text in zone.BIG_TEXTS]
    assert (report["key"]["source"], report["key"]["mirrored"]) == ("tls", True)


@pytest.mark.parametrize("dialect", DIALECTS)
def test_dialect_resolves_through_the_proxy(service, dialect):
    report = service.report("query", NAME, *service.odoh, "--dialect", dialect)
    assert (answers(report), report["protocol"]) == ([ADDRESS], f"ODoH {dialect}")


@pytest.mark.parametrize("path", ["/proxy{?targethost,targetpath}", "/proxy?a=b",
                                  "/proxy/{targethost}/{targetpath}"])
def test_proxy_may_be_a_template(service, path):
    report = service.report("query", NAME, "--target", service.target,
                            "--proxy", service.front.origin + path)
    assert answers(report) == [ADDRESS] and report["key"]["mirrored"]


@pytest.mark.parametrize("dialect", DIALECTS)
def test_draft_with_a_key_from_https_gets_a_warning_unless_that_was_asked_for(service, dialect):
    call = ["query", NAME, *service.odoh, "--dialect", dialect]
    assert "allows only DNSSEC" in service.run(*call).stderr
    assert service.run(*call, "--key-from", "tls").stderr == ""


def test_any_2xx_will_do(service):
    peer = service.interpose(lambda request, reply: Reply(203, reply.headers, reply.body))
    for server in (["--target", peer.target], ["--gateway", f"https://{peer.authority}"]):
        assert answers(service.report("query", NAME, *server, "--direct")) == [ADDRESS]


@pytest.mark.parametrize("mirror", ["auto", "off"])
def test_forwarder_of_the_other_protocol_is_named_as_such(service, mirror):
    peer = service.interpose()
    for route, expected in [
        (["--target", peer.target, "--proxy", service.relay], "is not an ODoH proxy"),
        (["--gateway", peer.authority, "--relay", service.proxy], "is not an OHTTP relay"),
    ]:
        hop, reason = service.error("query", NAME, *route, "--mirror", mirror)
        assert hop == expected.split()[-1] and expected in reason
    assert bool(peer.requests) == (mirror == "off")


def test_stopped_proxy_is_not_taken_for_one_without_a_mirror(service):
    peer, proxy = service.interpose(), service.lab.upstream(replying(502))
    hop, _ = service.error("query", NAME, "--target", peer.target, "--proxy", proxy.authority)
    assert (hop, peer.accepted) == ("proxy", 0)


def test_ohttp_request_has_a_date_and_takes_the_gateways_for_one_retry(lab, unbound):
    clock = lab.clock()
    service = Service(lab, unbound, gateway={"date_window_s": 600})
    peer = service.interpose()
    for skew, requests in (0, 1), (3600, 2):
        clock.advance(skew)
        before = len(posts(peer))
        done = lab.odohctl("query", NAME, "--short", "--gateway", f"https://{peer.authority}",
                           "--direct", "--ca", lab.ca.file, env=clock.env)
        assert (done.stdout, len(posts(peer)) - before) == (f"{ADDRESS}\n", requests)


def test_mirror_must_have_the_whole_list_not_just_the_key_in_use(service):
    own = service.site.get(odoh.KEYS_PATH).body
    entries = own[2:] + fresh_configs()[2:]
    mirror = service.lab.upstream(replying(200, {}, len(entries).to_bytes(2, "big") + entries))
    hop, reason = service.error("query", NAME, "--target", service.target,
                                "--proxy", f"https://{mirror.authority}/proxy")
    assert hop == "key mirror" and "another list" in reason and not posts(mirror)


def test_stamps_stand_for_urls(service):
    target, proxy = (service.lab.odohctl("stamp", *pair).stdout.strip()
                     for pair in (service.odoh[:2], service.odoh[2:]))
    assert answers(service.report("query", NAME, "--target", target, "--proxy", proxy)) == [ADDRESS]


def error_with_pin(service, proxy, pinned):
    """What a query says when the proxy's stamp pins the certificate in that file."""
    signed = x509.load_pem_x509_certificate(pinned.read_bytes()).tbs_certificate_bytes
    fields = [f"127.0.0.1:{proxy.port}".encode(), hashlib.sha256(signed).digest(),
              b"proxy.example", b"/proxy"]
    stamp = b"\x85" + bytes(8) + b"".join(bytes([len(field)]) + field for field in fields)
    return service.error("query", NAME, "--target", service.target, "--proxy",
                         "sdns://" + base64.urlsafe_b64encode(stamp).decode().rstrip("="))[1]


def test_proxy_stamp_pins_the_certificate_and_gives_the_address(service):
    own, other = (service.lab.ca.issue("proxy.example") for _ in range(2))
    proxy = service.lab.upstream(replying(403), own)
    assert "hash from the stamp" in error_with_pin(service, proxy, other.cert_file)
    assert not proxy.requests
    assert "HTTP 403" in error_with_pin(service, proxy, own.cert_file)


def test_pin_counts_only_in_the_chain_that_was_verified(service):
    own, pinned = (service.lab.ca.issue("proxy.example") for _ in range(2))
    own.cert_file.write_bytes(own.cert_file.read_bytes() + pinned.cert_file.read_bytes())
    proxy = service.lab.upstream(replying(403), own)
    assert "hash from the stamp" in error_with_pin(service, proxy, pinned.cert_file)
    assert not proxy.requests
    assert "HTTP 403" in error_with_pin(service, proxy, service.lab.ca.file)


def test_reverse_and_signatures_change_the_question(service):
    report = service.report("query", "127.0.0.1", "--reverse", "--signatures", *service.odoh)
    assert report["question"] == [{"name": "1.0.0.127.in-addr.arpa.", "class": "IN", "type": "PTR"}]
    assert report["edns"]["do"] and answers(report) == ["localhost."]


def test_key_url_may_hold_the_one_config_that_firefox_reads(service):
    peer = service.interpose()
    report = service.report("query", NAME, *service.ohttp,
                            "--key-url", f"https://{peer.authority}/ohttp-configs")
    assert answers(report) == [ADDRESS] and report["key"]["mirrored"]
    assert [request.path for request in peer.requests] == ["/ohttp-configs"]


def test_size_of_a_query_does_not_depend_on_a_usual_name(service):
    reports = [service.report("query", name, "--target", service.target, "--direct")
               for name in (".", f"{'a' * 60}.{'b' * 20}.test", f"{'a' * 60}.{'b' * 60}.test")]
    small, same, larger = (report["query_bytes"] for report in reports)
    assert (same, larger) == (small, small + 128)
    assert reports[1]["status"] == "NXDOMAIN"


def test_requests_carry_nothing_that_marks_the_client(service):
    peer = service.interpose()
    service.run("query", NAME, "--target", peer.target, "--direct")
    assert [set(request.headers) for request in peer.requests] == [
        {"host", "accept"}, {"host", "accept", "content-type", "content-length"}]


@pytest.mark.parametrize("scheme", ["http", "socks5"])
def test_key_alone_goes_through_the_tunnel(service, lab, scheme):
    tunnel = lab.own(Tunnel(lab.free_port(), service.site.port))
    done = service.lab.odohctl("query", NAME, *service.odoh, "--ca", service.lab.ca.file,
                               "--key-tunnel", f"{scheme}://127.0.0.1:{tunnel.port}",
                               env={"no_proxy": "*"})
    assert "through the tunnel" in done.stdout and tunnel.asked == ["localhost"]


def test_dead_tunnel_is_not_gone_round(service):
    peer = service.interpose()
    hop, _ = service.error("query", NAME, "--target", peer.target, "--direct",
                           "--key-tunnel", f"socks5://127.0.0.1:{service.lab.free_port()}")
    assert (hop, peer.accepted) == ("key tunnel", 0)


def test_mirror_that_swaps_in_its_own_key_gets_no_query(service):
    mirror = service.lab.upstream(replying(200, {"etag": '"own"'}, fresh_configs()))
    hop, reason = service.error("query", NAME, "--target", service.target,
                                "--proxy", f"https://{mirror.authority}/proxy")
    assert hop == "key mirror" and "mismatch" in reason
    assert mirror.requests and not posts(mirror)


def test_relay_that_swaps_in_its_own_key_gets_no_query(service):
    keys = bytearray(service.site.get("/ohttp-keys").body)
    keys[10] ^= 1
    mirror = service.lab.upstream(replying(200, {}, bytes(keys)))
    hop, _ = service.error("query", NAME, "--gateway", service.gateway,
                           "--relay", f"https://{mirror.authority}/relay")
    assert hop == "key mirror" and not posts(mirror)


@pytest.mark.parametrize("for_mirror", [
    Reply(404, {}, b""),
    Reply(200, {"content-type": "text/html"}, b"<p>"),
    Reply(200, {}, bytes(10000)),
    Reply(307, {"location": "https://localhost:1/"}, b""),
], ids=["404", "page", "long", "redirect"])
def test_server_cannot_escape_the_comparison_by_failing_the_mirror(service, for_mirror):
    peer = service.interpose(lambda request, reply: for_mirror)
    front = service.start_front(peer.authority).origin
    service.error("query", NAME, "--target", peer.target, "--proxy", f"{front}/proxy")
    service.error("query", NAME, "--gateway", f"https://{peer.authority}",
                  "--relay", f"{front}/relay/{{host}}")
    assert len(peer.requests) == 2, "odohctl went on to the server"


def test_proxy_without_a_mirror_will_do_unless_one_is_required(service):
    front = service.start_front(service.site.host, key_mirror=False)
    call = ["query", NAME, "--target", service.target, "--proxy", f"{front.origin}/proxy"]
    assert not service.report(*call)["key"]["mirrored"]
    assert service.error(*call, "--mirror", "require")[0] == "key mirror"
    assert not service.report("query", NAME, "--gateway", service.gateway,
                              "--relay", f"{front.origin}/relay")["key"]["mirrored"]


def test_mirrored_key_is_confirmed_across_a_rotation(lab, unbound):
    clock = lab.clock()
    clock.set_midday()
    service = Service(lab, unbound, env=clock.env,
                      key_file=lab.key_file("--ohttp-period", "1d", env=clock.env))

    def keys(*options):
        return [service.report("query", NAME, *route, *options)["key"]
                for route in (service.odoh, service.ohttp)]
    before = keys()
    clock.advance(DAY)
    assert not {key["id"] for key in keys("--mirror", "off")} & {key["id"] for key in before}
    assert keys() == before


@pytest.mark.parametrize("stale_fetches, status", [(1, 0), (9, 1)])
def test_401_earns_one_refetch_and_one_retry(service, stale_fetches, status):
    def script(request, reply):
        if request.method == "GET" and len(posts(peer)) < stale_fetches:
            reply.body = fresh_configs()
    peer = service.interpose(script)
    service.report("query", NAME, "--target", peer.target, "--direct", status=status)
    assert [request.method for request in peer.requests] == ["GET", "POST"] * 2


def test_gateways_key_problem_earns_a_retry_and_its_redirect_is_followed(service):
    def script(request, reply):
        if request.method == "GET" and request.path != "/ohttp-keys":
            return Reply(308, {"location": "/ohttp-keys"}, b"")
        if request.method == "GET" and not posts(peer):
            reply.body = reply.body[:2] + bytes([reply.body[2] ^ 128]) + reply.body[3:]
    peer = service.interpose(script)
    report = service.report("query", NAME, "--gateway", f"https://{peer.authority}", "--direct")
    assert answers(report) == [ADDRESS] and report["retried"]


def test_failure_names_the_hop(service):
    closed = f"localhost:{service.lab.free_port()}"
    front = f"{service.start_front(closed).origin}/proxy"
    dead_target = ["--target", f"https://{closed}/dns-query"]
    untrusted = service.lab.upstream(replying(), service.lab.ca.issue("other.example"))
    for route, hop, reason in [
        ([*dead_target, "--direct"], "target", "Connection refused"),
        ([*dead_target, "--proxy", front], "proxy to target", "connection_refused"),
        (["--target", service.target, "--proxy", front], "proxy", "http_request_denied"),
        (["--target", service.target, "--proxy", f"https://{closed}/"], "proxy", "refused"),
        (["--target", f"{service.target}-x", "--proxy", service.proxy], "target", "HTTP 404"),
        (["--target", f"https://{untrusted.authority}", "--direct"], "target", "certificate"),
        (["--target", f"{service.target}-x", *service.ohttp], "gateway", "HTTP 403"),
    ]:
        found = service.error("query", NAME, *route)
        assert found[0] == hop and reason in found[1], route


@pytest.mark.parametrize("method, change, reason", [
    ("POST", lambda reply: Reply(200, reply.headers, reply.body[:-1] + b"?!"), "does not open"),
    ("POST", lambda reply: Reply(200, {"content-type": "text/html"}, b"<p>"), "text/html"),
    ("POST", lambda reply: Reply(200, reply.headers, bytes(1 << 20)), "over 128 KiB"),
    ("POST", lambda reply: Reply(500, {"content-type": "text/plain"}, b"\x1b[2J"), r"\x1b[2J"),
    ("GET", lambda reply: Reply(200, {}, b"<html>"), "no usable ODoH key"),
    ("GET", lambda reply: Reply(200, {}, reply.body[:-32] + bytes(32)), "nothing can be sealed"),
    ("GET", lambda reply: Reply(302, {"location": odoh.KEYS_PATH}, b""), "HTTP 302"),
])
def test_bad_reply_is_explained(service, method, change, reason):
    peer = service.interpose(lambda request, reply: request.method == method and change(reply))
    assert reason in service.error("query", NAME, "--target", peer.target, "--direct")[1]


def test_request_that_is_broken_off_points_to_the_path(service):
    async def reset(request):
        request.connection.reset(request, 8)
    target = f"https://{service.lab.upstream(reset).authority}"
    assert "path" in service.error("query", NAME, "--target", target, "--direct")[1]


def test_silent_server_times_out(service):
    target = f"https://{service.lab.upstream(stall).authority}"
    assert "timed out" in service.error("query", NAME, "--target", target, "--direct",
                                        "--timeout", "1")[1]


def test_servfail_is_printed_and_blamed_on_the_resolver(lab):
    async def fail(query):
        query.send(query.response(rcode=2))
    service = Service(lab, lab.resolver(fail))
    done = service.run("query", NAME, *service.odoh, check=False)
    assert done.returncode == 1 and "status: SERVFAIL" in done.stdout
    assert done.stderr.startswith("odohctl: resolver: ")


def test_ca_file_may_be_utf16_with_crlf(service):
    file = service.lab.path("ca.pem")
    file.write_bytes(service.lab.ca.file.read_text().replace("\n", "\r\n").encode("utf-16"))
    assert ADDRESS in service.lab.odohctl("query", NAME, *service.odoh, "--ca", file).stdout
