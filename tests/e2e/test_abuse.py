"""Requests that are made to cost more than they should, or to learn what they should not."""

import socket
import sys

import dns.message
import dns.rcode
import pytest

from support import island, odoh, roles, upstream
from support.process import PATIENCE, wait_until

LOOP = (403, "proxy_loop_detected")
PUBLIC = "11.22.33.44"

# Becomes the handler, after giving the test the socket to which its name lookups go.
BEHIND_A_NAME_SERVER = """
import os, socket, subprocess, sys
channel, settings, *argv = sys.argv[1:]
subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
for name in ("resolv.conf", "nsswitch.conf"):
    subprocess.run(["mount", "--bind", f"{settings}/{name}", f"/etc/{name}"], check=True)
server = socket.socket(type=socket.SOCK_DGRAM)
server.bind(("127.0.0.1", 53))
socket.send_fds(socket.socket(fileno=int(channel)), [b"."], [server.fileno()])
os.execv(argv[0], argv)
"""


def as_received(request):
    return {name: request.headers[name] for name in ("content-type", "cache-control")
            if name in request.headers}


def test_a_proxy_cannot_be_nested_in_itself(lab):
    front = lab.upstream(roles.Proxy.echo)
    proxy, step = roles.Proxy(lab, front.authority).handler, f"/proxy/{front.authority}"
    assert proxy.post(step * 3 + "/dns-query", odoh.MEDIA_TYPE, b"sealed").status == 200
    [second] = front.requests
    assert proxy.request("POST", second.path, as_received(second), second.body).failure() == LOOP
    assert len(front.requests) == 1


@pytest.mark.parametrize("method, body", [("POST", b"sealed"), ("GET", b"")])
def test_a_gateway_cannot_redirect_a_relay_to_itself(lab, method, body):
    front = lab.upstream(upstream.replying(404))
    relay = roles.Relay(lab, front.authority, key_mirror=True)
    path = relay.path(front.authority)
    front.script = upstream.in_turn(upstream.replying(307, {"location": path}), front.script)
    relay.handler.request(method, path, {"content-type": relay.request_type}, body)
    second = front.requests[1]
    assert relay.handler.request(method, second.path, as_received(second), body).failure() == LOOP
    assert len(front.requests) == 2


def test_hosts_that_clients_chose_leave_room_for_a_listed_one(lab, forwarding):
    config = forwarding.configure(lab, ["listed.test", "*"], max_targets=2)
    handler, [listener, _] = island.start(lab, forwarding.program, config, lab.hosts.env)
    lab.own(upstream.Upstream(listener, forwarding.echo, lab.ca.issue("listed.test")))
    lab.hosts.set("listed.test", PUBLIC)
    lab.hosts.stall("slow.test")
    headers = {"content-type": forwarding.request_type}
    with handler.begin("POST", forwarding.path("slow.test"), headers, b"sealed"):
        wait_until(lambda: "slow.test" in lab.hosts.lookups(), "the lookup to start")
        assert handler.request("POST", forwarding.path("other.test"), headers, b"a").status == 503
        assert handler.request("POST", forwarding.path("listed.test"), headers, b"a").status == 200
        lab.hosts.set("slow.test")


@pytest.mark.parametrize("allowed, first_asked", [("*", "db."), ("db", "db.corp.test.")])
def test_the_search_list_is_only_for_listed_hosts(lab, allowed, first_asked):
    island.require_namespaces()
    settings = lab.folder("etc")
    (settings / "resolv.conf").write_text("nameserver 127.0.0.1\nsearch corp.test\n")
    (settings / "nsswitch.conf").write_text("hosts: dns\n")
    ours, theirs = (lab.own(end) for end in socket.socketpair())
    proxy = lab.handler("odoh-proxy", roles.Proxy.configure(lab, [allowed]),
                        pass_fds=[theirs.fileno()],
                        prefix=[*island.UNSHARE, "--mount", sys.executable, "-c",
                                BEHIND_A_NAME_SERVER, theirs.fileno(), settings])
    server = lab.own(socket.socket(fileno=socket.recv_fds(ours, 1, 1)[1][0]))
    server.settimeout(PATIENCE)
    with proxy.begin("POST", odoh.proxy_path("db"), {"content-type": odoh.MEDIA_TYPE}, b"sealed"):
        asked = []
        while "db." not in asked:
            datagram, sender = server.recvfrom(512)
            answer = dns.message.make_response(dns.message.from_wire(datagram))
            answer.set_rcode(dns.rcode.NXDOMAIN)
            asked.append(str(answer.question[0].name))
            server.sendto(answer.to_wire(), sender)
    assert asked[0] == first_asked


@pytest.fixture
def origin(lab):
    return lab.upstream(upstream.replying(200), protocol="http/1.1")


@pytest.fixture
def gateway(lab, key_file, unbound, origin):
    return roles.Gateway(lab, key_file, unbound,
                         gateway={"origins": {"api.test": origin.url}, "ca_file": lab.ca.file})


def test_a_gateway_bounds_the_path_and_the_connection_field(gateway, origin):
    assert gateway.fetch("GET", "api.test", "/" + "a" * 16384).status == 414
    assert gateway.fetch("GET", "api.test", "/", [("connection", "a," * 65)] * 2).status == 431
    assert not origin.requests
    assert gateway.fetch("GET", "api.test", "/" + "a" * 16383,
                         {"connection": "a" * 256}).status == 200
    origin.script = upstream.replying(200, {"connection": "a" * 257})
    assert gateway.fetch("GET", "api.test", "/").status == 502


def test_a_client_cannot_speak_as_the_origins_own_proxy(gateway, origin):
    names = ["X-Original-URL", "x_rewrite_url", "X-Client-IP", "CF-Connecting-IP"]
    assert gateway.fetch("GET", "api.test", "/", {name: "1" for name in names}).status == 200
    assert set(origin.requests[0].headers) == {"host"}
