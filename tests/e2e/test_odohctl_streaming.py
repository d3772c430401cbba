"""odohctl check: whether chunked messages really stream, and which hop holds them."""

import shutil

import pytest

from support import web_servers
from support.service import Service
from support.web import Reply


@pytest.fixture
def service(lab, unbound):
    return Service(lab, unbound)


def streaming(service, *route):
    [line] = [line for line in service.report("check", *route)["checks"]
              if line["check"] == "streaming"]
    return line


def switch_on(site, setting):
    site.server.stop()
    shipped = (site.folder / "odoh").resolve()
    (site.folder / "odoh").unlink()
    file = shutil.copytree(shipped, site.folder / "odoh") / "stream-route.conf"
    file.write_text(web_servers.edit(file.read_text(), {f"{setting} off": f"{setting} on"}))
    site.launch([])


def test_shipped_sites_stream(service):
    assert streaming(service, *service.ohttp)["result"] == "pass"


@pytest.mark.parametrize("hop, setting, held", [
    ("relay", "fastcgi_request_buffering", "but requests are held"),
    ("gateway", "fastcgi_buffering", "but responses are held"),
])
def test_web_server_that_buffers_is_named(service, hop, setting, held):
    switch_on(service.front if hop == "relay" else service.site, setting)
    line = streaming(service, *service.ohttp)
    assert line["result"] == "warn" and held in line["detail"] and f"the {hop}'s" in line["fix"]


def test_gateway_that_takes_only_whole_messages_gets_a_warning(service):
    peer = service.interpose(lambda request, reply: "incremental" in request.headers and Reply(
        415, {}, b""))
    line = streaming(service, "--gateway", peer.authority)
    assert line["result"] == "warn" and "HTTP 415" in line["detail"]
