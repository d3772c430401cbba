"""Today's build, against what users already have.

Each folder here holds files that a release wrote or shipped. They are never regenerated: if a test
here fails, the build has broken somebody's key file, config, dashboard or program.
"""

import calendar
import json
import re
import shutil
import time
from pathlib import Path

import pytest

from support import hpke, installed, odoh, ohttp, roles, web_servers
from support.process import run
from support.programs import HANDLERS, program
from support.roles import Proxy, Relay, assert_resolved
from support.unbound import NAME

RELEASE = Path(__file__).parent / "0.1.0"
EXPECTED = json.loads((RELEASE / "expected-keys.json").read_text())
DATES = [(name, date) for name, dates in EXPECTED.items() for date in dates]
CONFIG = json.loads((RELEASE / "odoh.json").read_text())


def clock_at(lab, date):
    clock = lab.clock()
    clock.set(calendar.timegm(time.strptime(f"{date} 12", "%Y-%m-%d %H")))
    return clock


def copy_of(lab, name):
    copy = shutil.copy(RELEASE / name, lab.path(name))
    copy.chmod(0o600)
    return copy


def narrowed(found, expected):
    """`found` without the members that a later release has added."""
    if isinstance(found, dict) and isinstance(expected, dict):
        return {key: narrowed(found[key], expected[key]) for key in found if key in expected}
    if isinstance(found, list) and isinstance(expected, list) and len(found) == len(expected):
        return [narrowed(*pair) for pair in zip(found, expected)]
    return found


@pytest.mark.parametrize("name, date", DATES)
def test_a_key_file_gives_the_same_keys(lab, name, date):
    clock, file, expected = clock_at(lab, date), copy_of(lab, name), EXPECTED[name][date]
    server = roles.key_server(lab, file, clock.env, target=CONFIG["target"])
    for path, published in expected["published"].items():
        reply = server.get(path)
        assert {"etag": reply.headers["etag"], "body": reply.body.hex()} == published, path
    shown = json.loads(lab.odohctl("key", "show", file, "--json", env=clock.env).stdout)
    assert narrowed(shown, expected["shown"]) == expected["shown"]


@pytest.mark.parametrize("date", EXPECTED["keys.json"])
def test_every_accepted_key_still_opens_queries(lab, unbound, date):
    """Those in their grace, those on either side of the reseeding, and the imported one."""
    clock, file = clock_at(lab, date), copy_of(lab, "keys.json")
    target = roles.Target(lab, file, unbound, env=clock.env)
    for key in EXPECTED["keys.json"][date]["shown"]["chains"]["odoh"]["keys"]:
        public = hpke.PublicKey(0x20, 1, 1, bytes.fromhex(key["public_key"]))
        assert_resolved(odoh.resolve(target.handler, public))
    assert_resolved(roles.Gateway(lab, file, unbound, env=clock.env).resolve())


def test_the_public_schedule_is_written_as_it_was(lab):
    clock = clock_at(lab, "2026-12-10")
    done = lab.odohctl("key", "public", copy_of(lab, "keys.json"), "--days", "30", env=clock.env)
    assert json.loads(done.stdout) == json.loads((RELEASE / "public.json").read_text())


@pytest.fixture
def config_file(lab):
    """The released config, beside the files that it names."""
    folder, credential = lab.folder("etc"), lab.ca.issue("proxy.example")
    for name, source in {"odoh.json": RELEASE / "odoh.json", "keys.json": RELEASE / "keys.json",
                         "roots.pem": lab.ca.file, "proxy.pem": credential.cert_file,
                         "proxy.key": credential.key_file}.items():
        shutil.copy(source, folder / name)
    (folder / "token.txt").write_text("Authorization: Bearer 5f1c9a\n")
    return folder / "odoh.json"


@pytest.mark.parametrize("name", HANDLERS)
def test_a_config_with_every_key_is_valid(lab, config_file, name):
    done = run([program(name), "--check", "--config", config_file], clock_at(lab, "2026-12-24").env)
    assert "the configuration is valid" in done.stdout


@pytest.mark.parametrize("name, section", [("odoh-target", "target"), ("odoh-proxy", "proxy"),
                                           ("ohttp-relay", "relay"), ("ohttp-gateway", "gateway")])
def test_a_config_with_every_key_takes_effect(lab, config_file, name, section):
    handler = lab.handler(name, config_file, env=clock_at(lab, "2026-12-24").env)
    limit = CONFIG[section]["max_body_bytes"]
    statuses = [handler.post("/", "text/plain", bytes(size)).status for size in (limit, limit + 1)]
    assert statuses == [415, 413]


@pytest.mark.parametrize("name", HANDLERS)
def test_metrics_keep_their_names_types_and_labels(lab, key_file, name):
    expected = json.loads((RELEASE / "metrics.json").read_text())[name]
    handler = lab.handler(name, {"keys": {"file": key_file}})
    types = dict(re.findall(r"# TYPE (\w+) (\w+)", handler.metrics_text()))
    series = {re.sub(r',version="[^"]*"', "", sample) for sample in handler.metrics()}
    assert narrowed(types, expected["types"]) == expected["types"]
    assert set(expected["series"]) - series == set()


@pytest.mark.parametrize("mode", web_servers.MODES)
def test_a_copied_site_works_with_todays_included_files(lab, key_file, unbound, mode):
    copied = RELEASE / f"{web_servers.SERVERS[mode][0]}-site.conf"
    target = web_servers.start(lab, mode, "target", roles.target_config(key_file, unbound),
                               site_conf=copied)
    config = roles.merge(Proxy.configure(lab, [target.host]), Relay.configure(lab, [target.host]))
    front = web_servers.start(lab, mode, "proxy", config, site_conf=copied)
    assert_resolved(odoh.resolve(front, odoh.fetch_key(target), path=Proxy.path(target.host)))
    exchange = ohttp.Exchange(ohttp.fetch_key(target), ohttp.dns_request(NAME))
    assert_resolved(exchange.answer(exchange.send(front, Relay.path(target.host))))
    assert target.health("odoh-target").status == front.health("odoh-proxy").status == 200


@pytest.fixture(scope="module")
def prefix(module_lab):
    return installed.install(module_lab)


@pytest.mark.parametrize("static", [False, True])
def test_a_program_on_the_released_headers_builds_and_runs(lab, prefix, static):
    built = installed.build(lab, prefix, RELEASE / "round_trip.c", "-Wall", "-Werror",
                            static=static)
    assert "The client read: example.com A 192.0.2.1" in run([built]).stdout


def test_no_header_or_symbol_is_gone(prefix):
    headers = (RELEASE / "headers.txt").read_text().split()
    assert [name for name in headers if not (prefix / "include/odoh" / name).exists()] == []
    assert set((RELEASE / "symbols.txt").read_text().split()) - installed.exported(prefix) == set()
