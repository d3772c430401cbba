"""Where a proxy or relay may connect. Each runs in a namespace where all addresses are loopback."""

import pytest

from support import island, roles, upstream

PUBLIC, PUBLIC6 = "11.22.33.44", "2a00:1::1"
NOT_PUBLIC = [
    "0.0.0.0", "127.0.0.1", "127.255.0.9", "10.0.0.1", "172.16.0.1", "172.31.255.254",
    "192.168.0.1", "169.254.1.1", "100.64.0.1", "100.127.255.254", "192.0.0.8", "198.18.0.1",
    "203.0.113.1", "224.0.0.1", "240.0.0.1", "255.255.255.255",
    "::", "::1", "fc00::1", "fdff::1", "fe80::1", "fec0::1", "ff02::1", "2001:db8::1",
    "::ffff:127.0.0.1", "::ffff:10.0.0.1", "::127.0.0.1", "64:ff9b::7f00:1", "64:ff9b::a00:1",
    "64:ff9b:1::1", "2002:7f00:1::1", "2002:c0a8:1::1", "2001:0:7f00:1::1",
]
JUST_PUBLIC = ["9.255.255.254", "11.0.0.1", "100.63.255.254", "100.128.0.1", "172.15.255.254",
               "172.32.0.1", "192.169.0.1", "223.255.255.254", PUBLIC6]
LOOPBACK_SPELLINGS = ["2130706433", "0x7f000001", "0177.0.0.1", "0x7f.1", "127.1", "017700000001",
                      "127.0.0.1.", "0", "localhost", "LOCALHOST.", "a.localhost"]
PROHIBITED, DENIED = (403, "destination_ip_prohibited"), (403, "http_request_denied")


class Island:
    """`https` hears port 443 of every address, and `other` port 8443."""

    def __init__(self, lab, forwarding, allowed):
        self.role, self.hosts = forwarding, lab.hosts
        self.handler, listeners = island.start(
            lab, forwarding.program, forwarding.configure(lab, allowed), lab.hosts.env)
        certificate = lab.ca.issue("public.test", "inside.test", "mixed.test", "moving.test",
                                   PUBLIC, *JUST_PUBLIC)
        self.https, self.other = (lab.own(upstream.Upstream(listener, forwarding.echo, certificate))
                                  for listener in listeners)
        self.hosts.set("public.test", PUBLIC)
        self.hosts.set("inside.test", "10.0.0.1")

    def forward(self, host):
        host = f"[{host}]" if host.count(":") > 1 else host
        return self.handler.post(self.role.path(host), self.role.request_type, b"sealed")

    def reached(self):
        return {connection.local_address.removeprefix("::ffff:")
                for connection in self.https.connections + self.other.connections}

    def assert_refuses(self, host, *failures):
        before = self.https.accepted + self.other.accepted
        assert self.forward(host).failure() in failures, host
        assert self.https.accepted + self.other.accepted == before


@pytest.fixture
def public_only(lab, forwarding):
    """The proxy's default, which a relay has to be given."""
    return Island(lab, forwarding, None if forwarding is roles.Proxy else ["*"])


def test_a_public_address_on_port_443_is_allowed(public_only):
    for host in ("public.test", "public.test:443", *JUST_PUBLIC):
        assert public_only.forward(host).status == 200, host
    assert public_only.reached() == {PUBLIC, *JUST_PUBLIC}


def test_another_port_is_denied(public_only):
    public_only.assert_refuses("public.test:8443", DENIED)
    assert not public_only.hosts.lookups()


def test_an_address_that_is_not_public_is_refused(public_only):
    for address in NOT_PUBLIC:
        public_only.assert_refuses(address, PROHIBITED)


def test_a_name_for_an_address_that_is_not_public_is_refused(public_only):
    for index, address in enumerate(NOT_PUBLIC):
        public_only.hosts.set(f"name{index}.test", address)
        public_only.assert_refuses(f"name{index}.test", PROHIBITED)


def test_no_spelling_of_loopback_gets_through(public_only):
    for host in LOOPBACK_SPELLINGS:
        public_only.assert_refuses(host, PROHIBITED, (400, "http_request_error"))


@pytest.mark.parametrize("addresses", [("10.0.0.1", PUBLIC), (PUBLIC, "10.0.0.1"), ("::1", PUBLIC)])
def test_every_address_of_a_name_is_judged(public_only, addresses):
    public_only.hosts.set("mixed.test", *addresses)
    assert public_only.forward("mixed.test").status in (200, 403)
    assert public_only.reached() <= {PUBLIC}


def test_a_name_that_turns_private_is_not_followed_there(public_only):
    public_only.hosts.set("moving.test", PUBLIC)
    assert public_only.forward("moving.test").status == 200
    public_only.hosts.set("moving.test", "10.0.0.1")
    public_only.https.close_connections()
    assert public_only.forward("moving.test").status in (200, 403)
    assert public_only.reached() == {PUBLIC}


def test_a_list_allows_only_its_hosts_and_ports_private_ones_included(lab, forwarding):
    listed = Island(lab, forwarding, ["inside.test", "public.test:8443"])
    for host in ("inside.test", "inside.test:443", "public.test:8443"):
        assert listed.forward(host).status == 200, host
    for host in ("public.test", "inside.test:8443", "10.0.0.1", "a.inside.test", "inside.test.a"):
        listed.assert_refuses(host, DENIED)
    assert set(lab.hosts.lookups()) == {"inside.test", "public.test"}


def test_a_star_adds_the_default_and_no_more(lab, forwarding):
    both = Island(lab, forwarding, ["inside.test", "*"])
    assert both.forward("inside.test").status == both.forward("public.test").status == 200
    # Not even over the connection that is now open to that address.
    lab.hosts.set("mixed.test", "10.0.0.1")
    for host in ("10.0.0.1", "mixed.test"):
        both.assert_refuses(host, PROHIBITED)


def test_an_empty_list_allows_nothing(lab, forwarding):
    assert Island(lab, forwarding, []).forward("public.test").status in (403, 404)
    assert not lab.hosts.lookups()


def test_a_relay_allows_nothing_by_default(lab):
    assert Island(lab, roles.Relay, None).forward("public.test").status in (403, 404)
    assert not lab.hosts.lookups()


@pytest.mark.parametrize("location, failure", [
    ("https://inside.test/", PROHIBITED), ("https://10.0.0.1/", PROHIBITED),
    ("https://[::1]/", PROHIBITED), ("https://0x7f.1/", PROHIBITED),
    ("https://public.test:8443/", DENIED)])
def test_a_relay_judges_each_redirect(lab, location, failure):
    relay = Island(lab, roles.Relay, ["*"])
    relay.https.script = upstream.replying(307, {"location": location})
    assert relay.forward("public.test").failure() == failure
    assert (relay.https.accepted, relay.other.accepted) == (1, 0)


def test_the_key_mirror_obeys_the_policy_too(lab, forwarding):
    mirror = Island(lab, forwarding, ["*"])
    mirror.handler.reload(forwarding.configure(lab, ["*"], key_mirror=True))
    assert mirror.handler.get(forwarding.mirror_path("inside.test")).failure() == PROHIBITED
    assert not mirror.https.accepted
