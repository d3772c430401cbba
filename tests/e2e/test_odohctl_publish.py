"""odohctl records and stamp, and the command line as a whole. Nothing here uses the network."""

import json
import re

import dns.rdata
import pytest

from support import odoh, ohttp, roles, zones
from support.programs import ROOT
from support.service import DIALECTS

HOST = "odoh.example"
OPTION = re.compile(r"--[a-z][a-z-]*")
TARGET = ["--target", "https://localhost:1/dns-query"]


@pytest.fixture(scope="module")
def keys(module_lab):
    return module_lab.key_file("--period", "28d")


def params(lab, *options):
    """Of the first record, as dnspython reads it: {key number: value in wire form}."""
    record = json.loads(lab.odohctl("records", HOST, *options, "--json").stdout)["records"][0]
    parsed = dns.rdata.from_text("IN", record["type"], record["data"])
    return {int(key): getattr(value, "value", value) for key, value in parsed.params.items()}


@pytest.mark.parametrize("options", [
    [],
    ["--next", "--address", "192.0.2.1", "--address", "2001:db8::1", "--port", "8443"],
    ["--gateway", 'https://gateway.example/a,b;c(d)"e\\f$', "--param", "mandatory=ohttp"],
    *(["--dialect", dialect] for dialect in DIALECTS),
])
def test_named_checkzone_accepts_the_records(lab, keys, options):
    lines = lab.odohctl("records", HOST, "--keys", keys, *options).stdout.splitlines()
    loaded = zones.Zone(lab, f"{HOST}.", lines).check()
    assert loaded.count("IN HTTPS") == loaded.count("IN SVCB") == len(lines) // 2 > 0


def test_no_doh_leaves_only_the_https_record(lab, keys):
    both, one = (lab.odohctl("records", HOST, "--keys", keys, *more).stdout.splitlines()
                 for more in ([], ["--no-doh"]))
    assert one == both[:1] and " HTTPS " in one[0]


def test_generic_form_holds_the_same_records(lab, keys):
    named, generic = (lab.odohctl("records", HOST, "--keys", keys, *more).stdout.splitlines()
                      for more in ([], ["--generic"]))
    assert " TYPE65 \\# " in generic[0]
    assert len({zones.Zone(lab, f"{HOST}.", lines).check() for lines in (named, generic)}) == 1


def test_named_checkzone_accepts_the_ddr_record_which_has_no_key(lab, keys):
    line = lab.odohctl("records", HOST, "--ddr", "--keys", keys).stdout
    assert line == (f'_dns.resolver.arpa. 3600 IN SVCB 1 {HOST}. alpn="h2" '
                    'key7="/dns-query{?dns}" key8\n')
    assert "IN SVCB" in zones.Zone(lab, "resolver.arpa.", [line]).check()


@pytest.mark.parametrize("dialect, number", [("rfc9230", 32769), ("draft-2020-09", 32769),
                                             ("draft-01", 65281), ("obfuscated", 65281)])
def test_record_holds_the_key_that_is_served(lab, keys, dialect, number):
    server = roles.key_server(lab, keys, target={"dialects": DIALECTS})
    served = server.get(odoh.KEYS_PATH + f"?dialect={dialect}" * (dialect in DIALECTS)).body
    assert params(lab, "--keys", keys, "--dialect", dialect)[number] == served


def test_two_versions_share_one_list(lab, keys):
    first, second = (["--dialect", name] for name in ("rfc9230", "draft-2020-09"))
    lists = [params(lab, "--keys", keys, *chosen)[32769]
             for chosen in (first, second, first + second)]
    assert lists[1][2:4] == b"\xff\x02"
    assert lists[2] == (2 * (len(lists[0]) - 2)).to_bytes(2, "big") + lists[0][2:] + lists[1][2:]


def test_public_schedule_gives_the_same_records(lab, keys):
    schedule = lab.path("public.json")
    schedule.write_text(lab.odohctl("key", "public", keys).stdout)
    assert (lab.odohctl("records", HOST, "--keys", schedule, "--next").stdout
            == lab.odohctl("records", HOST, "--keys", keys, "--next").stdout)


def test_gateway_has_its_length_and_a_settable_number(lab):
    url = "https://gateway.example/a,b"
    assert params(lab, "--gateway", url)[65280] == bytes([len(url)]) + url.encode()
    moved = params(lab, "--gateway", url, "--gateway-number", "65300", "--no-ohttp")
    assert set(moved) == {1, 65300}


def test_gateway_without_a_path_is_published_at_the_well_known_one(lab):
    assert params(lab, "--gateway", "https://a.example")[65280][1:] == (
        f"https://a.example{ohttp.GATEWAY_PATH}".encode())


@pytest.mark.parametrize("name", [f"_dns.{HOST}", f"{HOST.upper()}.", f"https://{HOST}/dns-query",
                                  "sdns://BQAAAAAAAAAADG9kb2guZXhhbXBsZQovZG5zLXF1ZXJ5"])
def test_service_may_be_named_in_several_ways(lab, name):
    assert lab.odohctl("records", name).stdout == lab.odohctl("records", HOST).stdout


def test_key_with_no_grace_is_not_published(lab):
    done = lab.odohctl("records", HOST, "--keys", lab.key_file("--grace", "0"), check=False)
    assert (done.returncode, done.stdout) == (1, "") and "--grace 1" in done.stderr


def test_ttl_is_shorter_than_the_grace(lab):
    keys = lab.key_file("--period", "600", "--grace", "1")
    assert 0 < int(lab.odohctl("records", HOST, "--keys", keys).stdout.split()[1]) < 600
    done = lab.odohctl("records", HOST, "--keys", keys, "--ttl", "600", check=False)
    assert (done.returncode, done.stdout) == (1, "") and "grace" in done.stderr


def test_nsupdate_commands_replace_each_set_in_one_message(lab, keys):
    call = ["records", HOST, "--keys", keys, "--next"]
    added = [f"update add {line}" for line in lab.odohctl(*call).stdout.splitlines()]
    assert lab.odohctl(*call, "--nsupdate").stdout.splitlines() == [
        f"update delete {HOST}. HTTPS", *added[:2], f"update delete _dns.{HOST}. SVCB", *added[2:],
        "send"]


@pytest.mark.parametrize("carrier, code, address", [
    ("dhcp4", "a2", "192.0.2.1"), ("dhcp6", "0090", "2001:db8::1"), ("ra", "90", "2001:db8::1")])
def test_dnr_option_is_decoded_with_or_without_its_code(lab, carrier, code, address):
    made = json.loads(lab.odohctl("records", HOST, "--dnr", carrier, "--json", "--address",
                                  "192.0.2.1", "--address", "2001:db8::1").stdout)
    assert made["option"].startswith(code)
    for given in ([made["option"]], [bytes.fromhex(made["data"]).hex(":"), "--dnr", carrier]):
        [offer] = json.loads(lab.odohctl("discover", *given, "--json").stdout)["offers"]
        assert (offer["target"], offer["addresses"]) == (f"https://{HOST}/dns-query", address)
        assert offer["protocols"] == ["OHTTP", "DoH"]
    assert lab.odohctl("discover", made["option"][:-2], check=False).returncode == 1


@pytest.mark.parametrize("option, url, stamp", [
    ("--target", "https://odoh.crypto.sx/dns-query",
     "sdns://BQcAAAAAAAAADm9kb2guY3J5cHRvLnN4Ci9kbnMtcXVlcnk"),
    ("--proxy", "https://odoh-relay.numa.rs/relay",
     "sdns://hQcAAAAAAAAAAAASb2RvaC1yZWxheS5udW1hLnJzBi9yZWxheQ"),
])
def test_stamp_is_the_published_one(lab, option, url, stamp):
    made = lab.odohctl("stamp", option, url, "--dnssec", "--no-logs", "--no-filter").stdout
    assert made == f"{stamp}\n"
    assert json.loads(lab.odohctl("stamp", option, stamp, "--json").stdout) == {
        "stamp": stamp, "url": url, "properties": ["dnssec", "no-logs", "no-filter"]}


@pytest.mark.parametrize("arguments, message", [
    ([], "name a command"),
    (["resolve"], "no command"),
    (["query", *TARGET, "--direct"], "needs a name"),
    (["query", "a", *TARGET], "--direct"),
    (["query", "a", *TARGET, "--direct", "--proxy", "https://localhost:1"], "cannot be used with"),
    (["query", "a", *TARGET, *TARGET, "--direct"], "at most once"),
    (["query", "a", "--target", "--direct"], "needs a value"),
    (["query", "a", "--target", "http://localhost:1/", "--direct"], "must be https"),
    (["query", "a", "--target", "user@localhost:1", "--direct"], "not a valid https URL"),
    (["query", "a", "--proxy", "https://localhost:1"], "--proxy needs --target"),
    (["query", "a", *TARGET, "--proxy", "https://localhost:1/{?targethost,targetpath,id}"],
     "no other variable"),
    (["query", "a", "--gateway", "localhost:1", "--relay", "localhost:1/{host}{?id}"],
     "the one variable"),
    (["query", "a", "--gateway", "localhost:1/other", "--relay", "localhost:1/relay/{host}"],
     "cannot reach https://localhost:1/other"),
    (["query", "a", "--gateway", "https://localhost:1/{\r\n", "--direct"], "not a valid https URL"),
    (["query", "a", "--target", "sdns://BQcA", "--direct"], "stamp is damaged"),
    (["query", "a", *TARGET, "--proxy", "sdns://BQcAAAAAAAAAAWgBLw"], "type 0x05"),
    (["query", "a", *TARGET, "--proxy", "https://localhost:1/{targethost}"], "once each"),
    (["query", "a", *TARGET, "--proxy", "https://localhost{.targethost}/{targetpath}"],
     "in the path"),
    (["query", "a", *TARGET, "--proxy", "https://localhost:1/{#targethost,targetpath}"],
     "not a valid https URL"),
    (["query", "a", *TARGET, "--direct", "--resolver", "localhost"], "IP address"),
    (["query", "a", *TARGET, "--direct", "--dialect", "draft-02"], "draft-01"),
    (["query", "a..b", *TARGET, "--direct"], "not a domain name"),
    (["query", "b\udcfccher.test", *TARGET, "--direct"], "UTF-8"),
    (["query", "a", "TYPE65537", *TARGET, "--direct"], "not a record type"),
    (["query", "a.test", "b.test", *TARGET, "--direct"], "not a record type"),
    (["query", "a.test", "MX", "-t", "A", *TARGET, "--direct"], "one name and one type"),
    (["query", "https://a.test/", *TARGET, "--direct"], "is a URL"),
    (["query", "a", "+trace", *TARGET, "--direct"], "does not take '+trace'"),
    (["query", "a", "+subnet=192.0.2.0/33", *TARGET, "--direct"], "not a subnet"),
    (["query", "-x", "a.test", *TARGET, "--direct"], "not an IP address"),
    (["query", "a", "--gateway", "https://localhost:1/{a}", "--direct"], "not a template"),
    (["check", "--keys", "file"], "no option --keys\nTry 'odohctl check --help'"),
    (["check", "--json=yes"], "--json takes no value"),
    (["key", "show", "-xy", "file"], "-x is not an option\nTry 'odohctl key --help'"),
    (["key", "import", "file", "00ff"], "standard input"),
    (["records", f"https://{HOST}/other"], "/other cannot be published"),
    (["records", "a.test\nb A 192.0.2.1"], "not a host name"),
    (["records", HOST, "--address", "192.0.2"], "IP address"),
    (["records", HOST, "--port", "0"], "from 1 to 65535"),
    (["records", HOST, "--param", "alpn=h3"], "repeats a key"),
    (["records", HOST, "--dnr", "ra", "--address", "192.0.2.1"], "IPv6"),
    (["stamp", "--proxy", "https://localhost/{targethost}/{targetpath}"], "template"),
])
def test_wrong_call_exits_2_and_names_the_cause(lab, arguments, message):
    done = lab.odohctl(*arguments, check=False)
    assert (done.returncode, done.stdout) == (2, "") and message in done.stderr


@pytest.mark.parametrize("option, text, message", [
    ("--ca", "hello", "no PEM certificate"),
    ("--trust-anchor", "a.test. A 192.0.2.1", "no DS or DNSKEY"),
    ("--trust-anchor", "a. CERT 0 1 1 AAAA", "no DS or DNSKEY"),
    ("--trust-anchor", "; a comment\n\na. IN DS 1 13 2", "line 3"),
    ("--trust-anchor", "a. DS ( 1 13 2 00", "zone file syntax"),
    ("--trust-anchor", "trust-anchors { };", "zone file syntax"),
])
def test_wrong_file_exits_1_and_is_named(lab, option, text, message):
    file = lab.path("given")
    file.write_text(text)
    done = lab.odohctl("query", "a", *TARGET, "--direct", option, file, check=False)
    assert done.returncode == 1 and message in done.stderr and str(file) in done.stderr


@pytest.mark.parametrize("command", ["query", "check", "discover", "records", "stamp", "key"])
def test_manual_names_every_option_of_the_help(lab, command):
    text = lab.odohctl("help", command).stdout
    assert f"odohctl {command}" in text and text == lab.odohctl(command, "--help").stdout
    manual = (ROOT / "docs" / ("keys.md" if command == "key" else "odohctl.md")).read_text()
    assert set(OPTION.findall(text)) - set(OPTION.findall(manual)) <= {"--help"}


def test_output_that_cannot_be_written_is_a_failure(lab):
    with open("/dev/full", "w") as full:
        assert lab.odohctl("records", HOST, stdout=full, check=False).returncode == 1
