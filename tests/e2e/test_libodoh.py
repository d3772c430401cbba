"""Programs built on an installed copy of libodoh."""

import re
import shlex
import sys

import pytest

from support import bhttp, fastcgi, installed, messages, ohttp
from support.process import run
from support.programs import BIN, ROOT

STRICT = ("-Wall", "-Wextra", "-Wpedantic", "-Werror")


@pytest.fixture(scope="module")
def prefix(module_lab):
    return installed.install(module_lab)


def example(lab, prefix, name, *options, **settings):
    source = prefix / "share/odoh/examples" / name
    assert re.findall(r"#include <(odoh\.h|codec|crypto)", source.read_text()) == ["odoh.h"]
    return installed.build(lab, prefix, source, *STRICT, *options, **settings)


@pytest.mark.parametrize("compiler, standard", [("cc", "c99"), ("c++", "c++11")])
def test_the_header_serves_c_and_cpp(lab, prefix, compiler, standard):
    built = example(lab, prefix, "round_trip.c", f"-std={standard}", compiler=compiler)
    assert "The client read: example.com A 192.0.2.1" in run([built]).stdout


def test_the_header_can_be_used_beside_the_low_level(prefix):
    headers = [f"-include{path}" for path in sorted((prefix / "include/odoh").rglob("*.h"))]
    run(["cc", *STRICT, "-fsyntax-only", f"-I{prefix}/include/odoh", *headers,
         prefix / "share/odoh/examples/round_trip.c"])


def test_the_example_client_resolves_through_the_demos_proxy(lab, prefix, unbound):
    client = example(lab, prefix, "simple_client.c", "-lcurl")
    demo = lab.spawn(
        [sys.executable, "-B", "-m", "demo", "--programs", BIN, "--resolver", unbound.address],
        {"PYTHONPATH": ROOT / "deploy", "TMPDIR": lab.folder("tmp")})
    demo.wait_for_log("Ctrl-C")
    words = next(shlex.split(line) for line in demo.log().splitlines()
                 if "/odohctl query" in line and "--proxy" in line)
    target, proxy, ca_file = (words[words.index(name) + 1]
                              for name in ("--target", "--proxy", "--ca"))
    host = target.split("/")[2]
    done = run([client, f"https://{host}/.well-known/odohconfigs",
                f"{proxy}?targethost={host}&targetpath=/dns-query", ca_file],
               input=messages.to_wire("www.odoh.test"), text=False)
    assert messages.records(messages.parse(done.stdout)) == ["192.0.2.80"]


def test_the_example_server_answers_an_independent_client(lab, prefix):
    server = example(lab, prefix, "simple_server.c")

    def call(method, body=b""):
        env = {"GATEWAY_SECRET": "s" * 32, **fastcgi.variables(method, "/", None, body, None)}
        head, _, content = run([server], env, input=body, text=False).stdout.partition(b"\r\n\r\n")
        return fastcgi.parse_reply(b"%s\r\nContent-Length: %d\r\n\r\n%s"
                                   % (head, len(content), content), method)

    exchange = ohttp.Exchange(ohttp.parse_keys(call("GET").body)[0],
                              bhttp.request("GET", "a.test", "/hello"))
    assert exchange.open(call("POST", exchange.body)).body == b"/hello"
    assert call("POST", exchange.body[:-1]).status == 400


def declared(*headers):
    """The functions and objects that these headers leave for the library to define."""
    names = set()
    for header in headers:
        text = re.sub(r"/\*.*?\*/|^#.*?(?<!\\)$", "", header.read_text(), flags=re.S | re.M)
        text = text.replace('extern "C" {', "")
        while (flat := re.sub(r"\{[^{}]*\}", "@;", text)) != text:
            text = flat
        for statement in text.split(";"):
            if not re.search(r"@|\btypedef\b", statement):
                names.update(re.findall(r"(\w+)\(", statement)[:1]
                             or re.findall(r"extern .*?(\w+)(?:\[\w*\])?$", statement))
    return names


def test_the_library_exports_what_its_headers_declare_and_nothing_else(prefix):
    assert installed.exported(prefix) == declared(*(prefix / "include").rglob("*.h"))


def test_the_manual_has_every_name_of_the_header(prefix):
    header = prefix / "include/odoh/odoh.h"
    page = run(["man", "--warnings", "-M", prefix / "share/man", "libodoh"], {"MANWIDTH": 200})
    constants = set(re.findall(r"\bODOH_\w+", header.read_text())) - {"ODOH_H", "ODOH_CHECKED"}
    names = declared(header) | constants
    assert len(names) > 30 and page.stderr == ""
    assert {name for name in names if name not in page.stdout} == set()
