"""The shipped web server configs log no client and no name, although the main config would."""

import contextlib
import socket

import pytest

from support import messages, odoh, roles, web_servers

CLIENT = "127.77.88.99"
DOH_PATH = messages.get_path("marked-name.example.test")


def send_and_leave(stream, data):
    with stream, contextlib.suppress(OSError):
        stream.sendall(data)
        stream.settimeout(0.1)
        stream.recv(100)


def use_and_misuse(site, key):
    statuses = set()
    for http2 in (False, True):
        client = site.client(http2=http2, source=CLIENT)
        statuses |= {reply.status for reply in (
            odoh.Exchange(key).send(client), client.get(DOH_PATH), client.get("/missing"),
            client.post("/dns-query", odoh.MEDIA_TYPE, b"not sealed"),
            odoh.Exchange(key).send(client, odoh.proxy_path("localhost")))}

    client = site.client(source=CLIENT)
    head = f"POST {DOH_PATH} HTTP/1.1\r\nHost: {site.host}\r\n"
    for rest in ("Content-Length: 9999999\r\n\r\n", "Content-Length: 100\r\n\r\ncut short",
                 "Transfer-Encoding: chunked\r\n\r\nnot a size\r\n", "no colon\r\n\r\n"):
        send_and_leave(client.connect(), (head + rest).encode())
    for not_tls in (b"", f"{head}\r\n".encode(), b"\x16\x03\x01\x00\x05hello"):
        send_and_leave(socket.create_connection(("127.0.0.1", site.port), 30, (CLIENT, 0)), not_tls)
    return statuses


@pytest.mark.parametrize("mode", web_servers.ALL_MODES)
def test_no_log_has_a_client_or_a_name(lab, mode, key_file, unbound):
    config = roles.target_config(key_file, unbound, target={"plain_doh": True},
                                 proxy={"allow_targets": []})
    site = web_servers.start(lab, mode, "both", config)
    key = odoh.fetch_key(site)
    assert use_and_misuse(site, key) == {200, 400, 403, 404}

    for handler in site.handlers.values():
        handler.stop()
    site.config_file.write_text("not JSON")
    if mode != "apache-fcgid":  # its processes are already running
        assert max(use_and_misuse(site, key)) >= 500

    site.stop()
    logs = site.error_log() + site.access_log()
    remaining = [line for line in logs.splitlines() if CLIENT in line]
    if site.server_name == "lighttpd":
        # docs/deployment.md owns up to failed handshakes, which no setting of a site reaches.
        remaining = [line for line in remaining if "SSL routines" not in line]
    assert remaining == []
    assert DOH_PATH.partition("=")[2] not in logs
    assert site.access_log() == ""
