"""dnscrypt-proxy through our proxy and target, set up with the stamps that odohctl prints."""

import re

import dns.exception
import dns.query
import dns.rcode
import pytest

from support import messages, unbound
from support.process import wait_until

# Left alone, it would probe a public resolver and use that to look its servers up.
CONFIG = """
listen_addresses = ['127.0.0.1:{port}']
log_level = 1
netprobe_timeout = 0
netprobe_address = '127.0.0.1:53'
bootstrap_resolvers = ['127.0.0.1:53']
cache = false
block_undelegated = false
odoh_servers = true
server_names = ['target']

[anonymized_dns]
routes = [{{ server_name = 'target', via = ['proxy'] }}]

[static.target]
stamp = '{target}'

[static.proxy]
stamp = '{proxy}'
"""
# 15 texts and their padding are just under the 4096 bytes that it takes.
LONG_NAME, LONG_TEXTS = "long.example.test", unbound.BIG_TEXTS[:15]


@pytest.fixture
def start(lab, peer, start_target, start_proxy):
    """Its function gives a way to ask dnscrypt-proxy, the key file, the target and the process."""
    program = peer("dnscrypt-proxy")

    def stamp(option, url):
        return re.search(r"sdns://\S+", lab.odohctl("stamp", option, url).stdout)[0]

    def start_chain(mode="nginx"):
        resolver = lab.unbound([f'{LONG_NAME}. TXT "{text}"' for text in LONG_TEXTS])
        key_file, port, config = lab.key_file(), lab.free_port(), lab.path("dnscrypt-proxy.toml")
        target = start_target(mode, "127.0.0.1", keys={"file": key_file},
                              resolver={"upstreams": [resolver.address]})
        proxy = start_proxy(target.host, mode, "127.0.0.1")
        config.write_text(CONFIG.format(port=port,
                                        target=stamp("--target", f"{target.origin}/dns-query"),
                                        proxy=stamp("--proxy", f"{proxy.origin}/proxy")))
        client = lab.spawn([program, "-config", config], {"SSL_CERT_FILE": lab.ca.file})
        client.wait_for_log("live servers: 1")

        def ask(*arguments, **options):
            return dns.query.tcp(messages.query(*arguments, **options), "127.0.0.1", 10, port)
        return ask, key_file, target, client
    return start_chain


@pytest.mark.parametrize("mode", ["nginx", "lighttpd", "apache"])
def test_it_resolves_names(start, mode):
    ask, *_ = start(mode)
    assert messages.records(ask()) == [unbound.ADDRESS]
    assert messages.records(ask(kind="AAAA", edns=False)) == [unbound.ADDRESS6]
    assert messages.records(ask(LONG_NAME, "TXT")) == [f'"{text}"' for text in LONG_TEXTS]
    assert ask("absent.example.test").rcode() == dns.rcode.NXDOMAIN


def test_it_fetches_the_new_key_after_a_401(lab, start):
    ask, key_file, target, client = start()
    lab.odohctl("key", "reseed", key_file, "--now")
    for name in ("odoh-target", "odoh-keyconfig"):
        target.handlers[name].reload()

    def resolves():
        try:
            return messages.records(ask()) == [unbound.ADDRESS]
        except (dns.exception.Timeout, EOFError, ConnectionError):
            return False
    wait_until(resolves, "an answer under the new key")
    assert re.search("key (refresh|update)", client.log())
