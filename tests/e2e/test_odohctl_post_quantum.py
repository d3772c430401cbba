"""odohctl with servers that list a hybrid key."""

import pytest

from support import odoh, zones
from support.key_files import built_with_hybrid, needs_hybrid
from support.service import Service, answers, posts
from support.unbound import ADDRESS, NAME
from support.upstream import replying
from support.web import Reply
from support.wire import vector16

ZONE = "signed.localhost"
HOST = f"odoh.{ZONE}"


@pytest.fixture(scope="module")
def service(module_lab, unbound):
    return Service(module_lab, unbound, name=HOST, keys={"post_quantum": built_with_hybrid()})


def classical_only(configs):
    return vector16(configs[2:6 + int.from_bytes(configs[4:6], "big")])


def with_a_hybrid_key(configs):
    contents = bytes.fromhex("647a00010001") + vector16(bytes(1216))
    return vector16(classical_only(configs)[2:] + b"\0\1" + vector16(contents))


@needs_hybrid
@pytest.mark.parametrize("protocol", ["odoh", "ohttp"])
@pytest.mark.parametrize("options, hybrid", [
    ([], True), (["--post-quantum", "require"], True), (["--post-quantum", "off"], False)])
def test_hybrid_key_is_preferred(service, protocol, options, hybrid):
    report = service.report("query", NAME, *getattr(service, protocol), *options)
    assert answers(report) == [ADDRESS] and report["key"]["mirrored"]
    assert (report["key"]["post_quantum"], report["query_bytes"] > 1120) == (hybrid, hybrid)


def test_require_sends_nothing_to_a_classical_key(service):
    peer = service.interpose(lambda request, reply: Reply(200, {}, classical_only(reply.body)))
    reason = service.error("query", NAME, "--target", peer.target, "--direct",
                           "--post-quantum", "require")[1]
    assert ("is required" if built_with_hybrid() else "cannot be met") in reason
    assert not posts(peer)


def test_server_cannot_mark_a_client_with_the_classical_key_alone(service):
    peer = service.interpose(lambda request, reply: Reply(200, {}, classical_only(reply.body)))
    mirror = service.lab.upstream(
        replying(200, {}, with_a_hybrid_key(service.site.get(odoh.KEYS_PATH).body)))
    hop, reason = service.error("query", NAME, "--target", peer.target, "--proxy", mirror.authority)
    assert hop == "key mirror" and "mismatch" in reason and not posts(mirror)


@needs_hybrid
def test_error_is_no_reason_to_fall_back_to_the_classical_key(service):
    def script(request, reply):
        if request.method == "POST":
            return Reply(401, {}, b"")
        return posts(peer) and Reply(200, {}, classical_only(reply.body))
    peer = service.interpose(script)
    reason = service.error("query", NAME, "--target", peer.target, "--direct")[1]
    assert "not post-quantum" in reason and len(posts(peer)) == 1


def test_check_warns_that_odoh_rs_cannot_take_both_keys(service):
    peer = service.interpose(lambda request, reply: request.method == "GET" and Reply(
        200, reply.headers, with_a_hybrid_key(reply.body)))
    lines = service.report("check", "--target", peer.target, "--post-quantum", "off")["checks"]
    [line] = [line for line in lines if line["check"] == "post-quantum key"]
    assert line["result"] == "warn" and "odoh-rs" in line["detail"] and '"ohttp"' in line["fix"]


@needs_hybrid
@pytest.mark.parametrize("forms", [[True], [False], [False, True]], ids=str)
def test_records_must_hold_the_list_that_is_served(service, forms):
    lines = [service.lab.odohctl("records", service.site.host, "--keys", service.key_file, "--next",
                                 *["--post-quantum"] * hybrid).stdout for hybrid in forms]
    zone = zones.Zone(service.lab, f"{ZONE}.", lines).sign()
    dns = ["--resolver", zones.serve(service.lab, zone), "--trust-anchor", zone.anchor]
    checks = service.report("check", *service.odoh, *dns, status=int(True not in forms))["checks"]
    if True in forms:
        for route in (["--proxy", service.proxy], ["--direct"]):
            key = service.report("query", NAME, "--discover", HOST, *route, *dns)["key"]
            assert (key["source"], key["post_quantum"]) == ("dnssec", True)
    else:
        assert [line for line in checks if "with --post-quantum" in (line["fix"] or "")]
