"""odohctl check: the first line that fails names the fix, and that fix works."""

import json
import shutil

import pytest

from support import roles
from support.clock import DAY
from support.service import Service


class Deployment(Service):
    """Each case breaks it, and mends it again."""

    def __init__(self, lab, resolver):
        self.clock = lab.clock()
        self.certificate = lab.ca.issue()
        super().__init__(lab, resolver, env=self.clock.env, certificate=self.certificate)
        self.env = None  # odohctl keeps the true time
        self.options = [*self.odoh, *self.ohttp]

    def site_of(self, handler):
        return self.site if handler in self.site.handlers else self.front

    def stop(self, handler):
        site = self.site_of(handler)
        site.handlers[handler].stop()

        def start():
            site.handlers[handler] = self.lab.handler(handler, site.config_file, env=site.env,
                                                      listen=f"unix:{site.socket(handler)}")
        return start

    def configure(self, handler, **sections):
        site = self.site_of(handler)
        sound = json.loads(site.config_file.read_text())
        site.handlers[handler].reload(roles.merge(sound, sections))
        return lambda: site.handlers[handler].reload(sound)

    def stop_web_server(self):
        self.site.server.stop()
        return lambda: self.site.launch([])

    def serve_certificate(self, certificate):
        def install(files):
            self.site.server.stop()
            for source, installed in zip(files, self.certificate):
                shutil.copy(source, installed)
            self.site.launch([])
        install(certificate)
        return lambda: install(self.lab.ca.issue())

    def move_clock(self, seconds):
        self.clock.advance(seconds)
        return lambda: self.clock.advance(-seconds)

    def mistype(self, option, url):
        place = self.options.index(option) + 1
        right, self.options[place] = self.options[place], url
        return lambda: self.options.__setitem__(place, right)

    def lines(self, *options, status):
        return self.report("check", *(options or self.options), status=status)["checks"]


@pytest.fixture(scope="module")
def deployment(module_lab, unbound):
    deployment = Deployment(module_lab, unbound)
    deployment.lines(status=0)
    return deployment


def stopped(handler):
    return lambda it: it.stop(handler), f"systemctl restart {handler}."


CASES = {
    "key server stopped": stopped("odoh-keyconfig"),
    "target stopped": stopped("odoh-target"),
    "OHTTP gateway stopped": stopped("ohttp-gateway"),
    "proxy stopped": stopped("odoh-proxy"),
    "OHTTP relay stopped": stopped("ohttp-relay"),
    "web server stopped": (lambda it: it.stop_web_server(), "start the web server"),
    "clock behind": (lambda it: it.move_clock(-2 * 3600), "set the clock"),
    "clock ten days ahead": (lambda it: it.move_clock(10 * DAY), "set the clock"),
    "certificate expired": (lambda it: it.serve_certificate(it.lab.ca.issue(days=-1)),
                            "renew the certificate"),
    "certificate for another name": (
        lambda it: it.serve_certificate(it.lab.ca.issue("other.example")),
        "a certificate for this name"),
    "target not allowed": (
        lambda it: it.configure("odoh-proxy", proxy={"allow_targets": ["localhost:1"]}),
        "proxy.allow_targets"),
    "proxy lacks the CA": (
        lambda it: it.configure("odoh-proxy", proxy={"ca_file": it.lab.other_ca.file}),
        "proxy.ca_file"),
    "OHTTP relay has no such gateway": (
        lambda it: it.configure("ohttp-relay", relay={"gateways": {}}), "relay.gateways"),
    "resolver down": (
        lambda it: it.configure("odoh-target",
                                resolver={"upstreams": [f"127.0.0.1:{it.lab.free_port()}"]}),
        "resolver.upstreams"),
    "two key files": (lambda it: it.configure("odoh-target", keys={"file": it.lab.key_file()}),
                      "the same keys.file"),
    "OHTTP gateway has no DNS": (
        lambda it: it.configure("ohttp-gateway", gateway={
            "dns": False, "origins": {"other.example": "https://localhost:1"}}), "gateway.dns"),
    "ODoH sent to the relay": (lambda it: it.mistype("--proxy", it.relay), "URL of odoh-proxy"),
    "OHTTP sent to the proxy": (lambda it: it.mistype("--relay", it.proxy), "URL of ohttp-relay"),
    "wrong path at the proxy": (lambda it: it.mistype("--proxy", f"{it.front.origin}/other"),
                                "correct the URL's path"),
}


@pytest.mark.parametrize("case", CASES)
def test_first_failure_names_the_fix_that_works(deployment, case):
    break_it, fix = CASES[case]
    is_ohttp = case.startswith("OHTTP")
    deployment.options = list(deployment.ohttp if is_ohttp else deployment.odoh)
    apply_fix = break_it(deployment)
    try:
        lines = deployment.lines(status=1)
    finally:
        apply_fix()
    assert fix in next(line for line in lines if line["result"] == "fail")["fix"], lines
    assert not [line for line in lines if "key_mirror" in (line["fix"] or "")], lines
    deployment.lines(status=0)


@pytest.mark.parametrize("option, path", [
    ("--proxy", "/proxy"), ("--proxy", "/proxy/{targethost}/{targetpath}"),
    ("--relay", "/relay/{host}"), ("--relay", "/relay")])
def test_forwarder_is_checked_with_no_server(deployment, option, path):
    role, url = option[2:], deployment.front.origin + path
    lines = deployment.lines(option, url, status=0)
    assert [(line["check"], line["result"]) for line in lines] == [
        (subject, "pass") for subject in (f"{role} certificate", f"{role} HTTP/2", f"{role} clock",
                                          f"{role} handler", "Proxy-Status")]
    handler = {"proxy": "odoh-proxy", "relay": "ohttp-relay"}[role]
    start = deployment.stop(handler)
    try:
        assert f"systemctl restart {handler}." in deployment.lines(option, url, status=1)[-1]["fix"]
    finally:
        start()


@pytest.mark.parametrize("option, path, fix", [
    ("--proxy", "/relay", "URL of odoh-proxy"), ("--relay", "/proxy", "URL of ohttp-relay"),
    ("--proxy", "/other", "correct the URL's path")])
def test_lone_forwarder_at_the_wrong_path_fails(deployment, option, path, fix):
    assert fix in deployment.lines(option, deployment.front.origin + path, status=1)[-1]["fix"]
