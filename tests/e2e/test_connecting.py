"""How a proxy or relay makes new connections."""

import socket

import pytest

from support import fronted, roles, upstream
from support.process import wait_until


def black_hole(lab, address, port):
    """Its backlog is full, so the kernel ignores whoever connects."""
    lab.own(socket.create_server((address, port), backlog=0))
    lab.own(socket.create_connection((address, port)))


def test_connections_that_never_complete_leave_nothing_behind(lab, forwarding):
    fronted.needs_fastcgi()
    peer, port = lab.upstream(forwarding.echo), lab.free_port()
    black_hole(lab, "127.0.0.1", port)
    service = forwarding(lab, peer.authority, f"127.0.0.1:{port}", timeout_ms=200)
    for _ in range(3):
        assert service.forward(f"127.0.0.1:{port}").failure() == (504, "connection_timeout")
    wait_until(lambda: service.forward(peer.authority).status == 200, "the other host")
    assert service.handler.stop() == 0


@pytest.mark.parametrize("first", ["silent", "refusing"])
def test_a_hosts_next_address_is_tried_within_the_timeout(lab, forwarding, first):
    peer = lab.upstream(forwarding.echo, lab.ca.issue("two.test"))
    if first == "silent":
        black_hole(lab, "127.0.0.2", peer.port)
    lab.hosts.set("two.test", "127.0.0.2", "127.0.0.1")
    authority = f"two.test:{peer.port}"
    service = forwarding(lab, authority, timeout_ms=2000)
    wait_until(lambda: service.forward(authority).status == 200, "the second address")


@pytest.mark.parametrize("protocol, most", [("h2", 40), ("http/1.1", 400)])
def test_a_burst_waits_side_by_side_on_few_new_connections(lab, protocol, most):
    fronted.needs_fastcgi()
    peer = lab.upstream(upstream.held(roles.Proxy.echo), lab.ca.issue("burst.test"),
                        protocol=protocol)
    authority = f"burst.test:{peer.port}"
    proxy = roles.Proxy(lab, authority)
    lab.hosts.stall("burst.test")
    pending = [lab.own(proxy.begin(authority)) for _ in range(400)]
    proxy.handler.health()
    lab.hosts.set("burst.test", "127.0.0.1")
    peer.wait_for(400)
    peer.release()
    assert [connection.reply().status for connection in pending] == [200] * 400
    assert peer.accepted <= most
