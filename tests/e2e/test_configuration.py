"""Configuration as people write it."""

import json
import re
import shutil

import pytest

from support import odoh, roles
from support.process import run
from support.programs import ROOT, program
from support.roles import assert_resolved


def check(lab, text, name="odoh-proxy", env=None):
    file = lab.path("odoh.json")
    file.write_bytes(text if isinstance(text, bytes) else text.encode())
    done = run([program(name), "--config", file, "--check"], {**lab.hosts.env, **(env or {})},
               check=False)
    done.file = file
    return done


def assert_serves(lab, key_file, config, env=None):
    handler = lab.handler("odoh-target", config, env=env)
    assert_resolved(odoh.resolve(handler, odoh.fetch_key(roles.key_server(lab, key_file))))
    return handler


@pytest.mark.parametrize("newline", ["\n", "\r\n"], ids=["lf", "crlf"])
@pytest.mark.parametrize("mark", ["", "\ufeff"], ids=["plain", "bom"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_every_unicode_encoding_works(lab, key_file, unbound, encoding, mark, newline):
    config = roles.target_config(shutil.copy(key_file, lab.path("clés 🔑.json")), unbound)
    file = lab.path("odoh.json")
    file.write_text(mark + json.dumps(config, indent=2, default=str, ensure_ascii=False), encoding,
                    newline=newline)
    assert_serves(lab, key_file, file)


def test_numbers_and_booleans_may_be_in_quotes(lab, key_file, unbound):
    target = roles.Target(lab, key_file, unbound,
                          target={"max_body_bytes": "200", "plain_doh": "false"})
    assert target.handler.post("/", odoh.MEDIA_TYPE, bytes(200)).status == 400
    assert target.handler.post("/", odoh.MEDIA_TYPE, bytes(201)).status == 413
    assert target.handler.get("/").status == 405


@pytest.mark.parametrize("spelling", ["TARGET.Test", "target.test."])
def test_a_host_may_be_in_capitals_or_end_in_a_dot(lab, forwarding, spelling):
    upstream = lab.upstream(forwarding.echo, lab.ca.issue("target.test"))
    lab.hosts.set("target.test", "127.0.0.1")
    forwarding(lab, f"{spelling}:{upstream.port}").assert_forwards(f"target.test:{upstream.port}")


# Each fault is on line 3.
MISTAKES = {
    "line-comment": ('"proxy": {\n// quick\n"timeout_ms": 1}', "comment"),
    "block-comment": ('"proxy": {\n/* quick */ "timeout_ms": 1}', "comment"),
    "hash-comment": ('"proxy": {\n# quick\n"timeout_ms": 1}', "comment"),
    "trailing-comma": ('"proxy": {\n"timeout_ms": 1,\n}', "trailing comma"),
    "trailing-comma-in-a-list": ('"proxy": {\n"allow_targets": ["a.test",\n]}', "trailing comma"),
    "missing-comma": ('"proxy": {"timeout_ms": 1\n"max_targets": 1}', "comma"),
    "single-quotes": ('"proxy": {\n\'timeout_ms\': 1}', "double quotes"),
    "curly-quotes": ('"proxy": {\n“timeout_ms”: 1}', "double quotes"),
    "repeated-key": ('"proxy": {"timeout_ms": 1,\n"timeout_ms": 2}', "repeated"),
    "repeated-section": ('"proxy": {},\n"proxy": {}', "repeated"),
    "misspelt-key": ('"proxy": {\n"alow_targets": []}', "allow_targets"),
    "misspelt-section": ('"keys": {},\n"proxi": {}', '"proxy"'),
    "misplaced-key": ('"proxy": {\n"upstreams": []}', "resolver.upstreams"),
    "dotted-key": ('"keys": {},\n"proxy.timeout_ms": 1', '{"proxy": {"timeout_ms"'),
    "url-for-a-host": ('"proxy": {"allow_targets": ["a.test",\n"https://b.test/q"]}', "URL"),
    "url-for-a-resolver": ('"resolver": {\n"upstreams": ["udp://127.0.0.1"]}', "URL"),
    "host-for-a-url": ('"relay": {"gateways": {\n"/relay": "gateway.test"}}', "https://"),
    "cleartext-gateway": ('"relay": {"gateways": {\n"/r": "http://gateway.test/"}}', "https://"),
    "wildcard-host": ('"proxy": {\n"allow_targets": ["*.test"]}', "allow_targets"),
    "null-allow-list": ('"proxy": {\n"allow_targets": null}', "list"),
    "port-too-large": ('"proxy": {\n"allow_targets": ["a.test:65536"]}', "allow_targets"),
    "no-resolvers": ('"resolver": {\n"upstreams": []}', "resolver.upstreams"),
    "number-with-a-unit": ('"proxy": {\n"timeout_ms": "5s"}', "number"),
    "negative-number": ('"proxy": {\n"timeout_ms": -1}', "proxy.timeout_ms"),
    "fraction": ('"server": {\n"workers": 1.5}', "server.workers"),
    "number-for-a-rate": ('"proxy": {\n"rate_limit": 50}', "per_second"),
    "zero-rate": ('"proxy": {\n"rate_limit": {"per_second": 0}}', "per_second"),
    "unknown-dialect": ('"target": {\n"dialects": ["draft-02"]}', "draft-01"),
    "unknown-level": ('"server": {\n"log_level": "loud"}', "debug"),
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_mistake_is_refused_with_its_line_and_cause(lab, mistake):
    text, cause = MISTAKES[mistake]
    whole = "{\n" + text + "\n}\n"
    for form in (whole, whole.replace("\n", "\r\n").encode("utf-16")):
        done = check(lab, form)
        assert done.returncode == 1 and f"{done.file}:3:" in done.stderr and cause in done.stderr


@pytest.mark.parametrize("text, cause", [(b"", "empty"), (b"[]", "object"), (b'{"keys": {', "cut"),
                                         (b'{"keys": {"file": "cl\xe9s"}}', "UTF-8")])
def test_a_file_that_is_no_config_is_refused(lab, text, cause):
    done = check(lab, text)
    assert done.returncode == 1 and cause in done.stderr


def test_text_from_the_file_cannot_forge_a_log_line_or_drive_the_terminal(lab):
    errors = check(lab, json.dumps({"proxy": {"x\nodoh-proxy: info: fine\x1b[2J": 1}})).stderr
    assert errors.count("\n") == 1 and "\x1b" not in errors


@pytest.mark.parametrize("path", ["absent.json", "."])
def test_a_named_file_that_cannot_be_read_does_not_mean_the_defaults(lab, path):
    """For a proxy the defaults allow every public target."""
    listen = [program("odoh-proxy"), "--listen", f"unix:{lab.path('proxy.sock')}"]
    for done in (run([*listen, "--config", lab.root / path], check=False),
                 run(listen, {"ODOH_CONFIG": lab.root / path}, check=False)):
        assert done.returncode == 1 and str(lab.root) in done.stderr


@pytest.mark.parametrize("content", [None, "", "not a certificate"])
@pytest.mark.parametrize("name, section", [("odoh-proxy", "proxy"), ("ohttp-relay", "relay"),
                                           ("ohttp-gateway", "gateway")])
def test_an_unusable_ca_file_stops_the_start(lab, key_file, name, section, content):
    ca_file = lab.path("roots.pem")
    if content is not None:
        ca_file.write_text(content)
    config = roles.merge({"keys": {"file": str(key_file)},
                          "gateway": {"origins": {"a.test": "https://localhost"}}},
                         {section: {"ca_file": str(ca_file)}})
    done = check(lab, json.dumps(config), name)
    assert done.returncode == 1 and str(ca_file) in done.stderr


def test_a_relative_path_starts_at_the_config_file(lab, key_file, unbound):
    shutil.copy(key_file, lab.root / "beside.json")
    assert_serves(lab, key_file, roles.target_config("beside.json", unbound))
    assert_serves(lab, key_file, roles.target_config("absent.json", unbound),
                  {"ODOH_KEYS_FILE": "beside.json"})


@pytest.mark.parametrize("form", ["{0}", "{0},{0}", '["{0}"]'])
def test_the_environment_overrides_the_file(lab, key_file, unbound, form):
    unused = lab.resolver()
    assert_serves(lab, key_file, roles.target_config(key_file, unused),
                  {"ODOH_RESOLVER_UPSTREAMS": form.format(unbound.address)})
    assert not unused.queries


def test_the_flag_comes_before_odoh_config(lab):
    assert check(lab, "{}", env={"ODOH_CONFIG": lab.path("absent.json")}).returncode == 0


@pytest.mark.parametrize("name, value", [
    ("ODOH_PROXY_TIMEOUT_MS", "soon"), ("ODOH_PROXY_ALLOW_TARGET", "a.test"),
    ("ODOH_PROXY_ALLOW_TARGETS", '["a.test"'), ("ODOH_PROXY_RATE_LIMIT", '{"per_minute": 1}')])
def test_a_bad_variable_is_refused_by_name(lab, name, value):
    done = check(lab, "{}", env={name: value})
    assert done.returncode == 1 and name in done.stderr


def test_the_variables_that_kubernetes_sets_for_a_service_are_ignored(lab):
    env = {"ODOH_PROXY_PORT": "tcp://10.0.0.1:443", "ODOH_TARGET_SERVICE_HOST": "10.0.0.2"}
    assert check(lab, "{}", env=env).returncode == 0


def test_a_resolvers_name_is_looked_up_at_start_and_reload_only(lab, key_file, unbound):
    config = {"keys": {"file": key_file}, "resolver": {"upstreams": [f"dns.test:{unbound.port}"]}}
    done = check(lab, json.dumps(config, default=str), "odoh-target")
    assert done.returncode == 1 and "dns.test" in done.stderr
    lab.hosts.set("dns.test", "127.0.0.1")
    handler = assert_serves(lab, key_file, config, lab.hosts.env)
    assert len(lab.hosts.lookups()) == 2
    handler.reload()
    assert len(lab.hosts.lookups()) == 3


def test_every_key_in_the_manual_is_known(lab):
    manual = (ROOT / "docs/configuration.md").read_text()
    keys = {key for line in manual.splitlines() if line.startswith("| `")
            for key in re.findall(r"`(\w+)\.(\w+)`", line.split("|")[1])}
    assert len(keys) > 30
    for section, name in keys:
        errors = check(lab, json.dumps({section: {name: [[]]}})).stderr
        assert f"{section}.{name}" in errors and "unknown" not in errors
