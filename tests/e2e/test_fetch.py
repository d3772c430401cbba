"""odohctl fetch, through a relay and a gateway behind nginx."""

import asyncio
import hashlib
import os
import pty
import subprocess

import pytest

from support import chunked, ohttp, web_servers
from support.programs import environment, program
from support.roles import Relay

both_kinds = pytest.mark.parametrize("kind", [[], ["--chunked"]], ids=["whole", "chunked"])


async def serve(request):
    if request.path == "/slow":
        request.begin(200)
        await request.write(b"first\n")
        await request.upstream.released.wait()
        await request.write(b"second\n")
        request.end()
    elif request.path == "/cut":
        request.begin(200, {"content-length": 100})
        await request.write(b"start")
        await asyncio.sleep(0.2)
        request.drop()
    elif request.path == "/digest":
        await request.reply(200, {}, hashlib.sha256(request.body).hexdigest().encode())
    else:
        await request.reply(404 if request.path == "/absent" else 200, {"x-method": request.method},
                            request.body or b"hello")


class Route:
    def __init__(self, lab, key_file, front="nginx", **gateway):
        self.lab, self.origin = lab, lab.upstream(serve, protocol="http/1.1")
        self.back = web_servers.start(lab, "nginx", "target", {
            "keys": {"file": key_file},
            "gateway": {"origins": {"api.test": self.origin.url}, "ca_file": lab.ca.file,
                        **gateway}})
        self.gateway = self.back.origin + ohttp.GATEWAY_PATH
        self.front = web_servers.start(lab, front, "proxy", Relay.configure(
            lab, [], gateways={"/relay": self.gateway}), name="relay.localhost")

    def argv(self, path, *more, relay=None):
        return ["fetch", f"https://api.test{path}", "--gateway", self.gateway, "--relay",
                relay or f"{self.front.origin}/relay", "--ca", self.lab.ca.file, *more]

    def fetch(self, path, *more, relay=None, **options):
        return self.lab.odohctl(*self.argv(path, *more, relay=relay), **options)

    def start(self, path, *more, **options):
        return self.lab.own(subprocess.Popen([program("odohctl"), *self.argv(path, *more)],
                                             env=environment(), **options))


@pytest.fixture(scope="module")
def route(module_lab, key_file):
    return Route(module_lab, key_file, date_window_s=600)


@both_kinds
def test_a_get_has_a_date_and_nothing_that_marks_the_client(route, kind):
    assert route.fetch("?a=b#fragment", *kind).stdout == "hello"
    request = route.origin.requests[-1]
    assert (request.method, request.path) == ("GET", "/?a=b")
    assert set(request.headers) == {"host", "date"}


@both_kinds
def test_curls_options(route, kind):
    done = route.fetch("/", "-iXPUT", "-H", "X-A:  b", "-H", "X-Empty;", "-H", "Content-Type:",
                       "--data-binary", "--text", *kind, text=False)
    head, content = done.stdout.split(b"\r\n\r\n")
    assert head.startswith(b"HTTP 200\r\n") and b"x-method: PUT" in head and content == b"--text"
    headers = route.origin.requests[-1].headers
    assert (headers["x-a"], headers["x-empty"], "content-type" in headers) == ("b", "", False)
    assert route.fetch("/", "-I", *kind).stdout.count("x-method: HEAD") == 1


@both_kinds
@pytest.mark.parametrize("size", [0, 16000, 300001])
def test_a_file_or_a_pipe_is_sent_whole(lab, route, kind, size):
    file, content = lab.path("content"), os.urandom(size)
    file.write_bytes(content)
    for source, given in ((f"@{file}", b""), ("@-", content)):
        done = route.fetch("/digest", "--data-binary", source, *kind, input=given, text=False)
        assert done.stdout.decode() == hashlib.sha256(content).hexdigest()
        assert route.origin.requests[-1].method == "POST"


def test_a_file_goes_with_its_length_since_lighttpd_needs_one(lab, key_file):
    file = lab.path("content")
    file.write_bytes(b"x" * 50000)
    done = Route(lab, key_file, "lighttpd").fetch("/", "--data-binary", f"@{file}", "--chunked")
    assert done.stdout == "x" * 50000


@both_kinds
def test_an_error_status_is_a_response_unless_told_to_fail(lab, route, kind):
    file = lab.path("output")
    route.fetch("/absent", "-o", file, *kind)
    done = route.fetch("/absent", "-fo", file, "--data-binary", "new", *kind, check=False)
    assert (done.returncode, file.read_text()) == (1, "hello") and "HTTP 404" in done.stderr


def test_pieces_are_printed_as_they_come(route):
    client = route.start("/slow", "--chunked", stdout=subprocess.PIPE)
    try:
        assert client.stdout.readline() == b"first\n"
    finally:
        route.origin.release()
    assert (client.stdout.read(), client.wait()) == (b"second\n", 0)


def test_a_response_that_the_origin_cuts_exits_1(route):
    done = route.fetch("/cut", "--chunked", check=False)
    assert done.returncode == 1 and "cut short" in done.stderr and "start".startswith(done.stdout)


def relay_that(route, change):
    async def forward(request):
        if request.method != "POST":
            return await request.reply(405)
        reply = route.back.request("POST", ohttp.GATEWAY_PATH,
                                   {"content-type": request.headers["content-type"]}, request.body)
        await request.reply(*change(reply))
    return route.lab.upstream(forward, protocol="http/1.1")


def test_a_response_that_the_relay_ends_before_its_final_chunk_exits_1(route):
    relay = relay_that(route, lambda reply: (
        200, {"content-type": chunked.RESPONSE_TYPE}, reply.body[:-19]))
    done = route.fetch("/", "--chunked", relay=f"{relay.url}/relay", check=False)
    assert done.returncode == 1 and "no final chunk" in done.stderr


@both_kinds
def test_a_relay_cannot_have_a_request_sent_twice(route, kind):
    problem = f'{{"type": "{ohttp.PROBLEM_TYPES}ohttp-key"}}'.encode()
    relay = relay_that(route,
                       lambda _: (400, {"content-type": "application/problem+json"}, problem))
    before = len(route.origin.requests)
    done = route.fetch("/", *kind, relay=f"{relay.url}/relay", check=False)
    assert done.returncode == 1 and "does not know" in done.stderr, done.stderr
    assert len(route.origin.requests) == before + 1


@both_kinds
def test_a_wrong_clock_is_corrected_once(lab, route, kind):
    clock, before = lab.clock(), len(route.origin.requests)
    clock.advance(-7200)
    assert route.fetch("/", "--data-binary", "once", *kind, env=clock.env).stdout == "once"
    assert len(route.origin.requests) == before + 1
    assert "#date" in route.fetch("/", "-H", "Date:", *kind).stdout


def test_a_terminal_gets_no_control_character(route):
    outer, inner = pty.openpty()
    with open(outer, "rb", buffering=0) as screen, open(inner, "wb") as terminal:
        route.start("/", "--data-binary", "é\x1b[2J\x9b\r\x07.", stdout=terminal).wait()
        assert screen.read(100) == "é\\x1b[2J".encode() + b"\xc2\\x9b\\x07."


@pytest.mark.parametrize("more, status, words", [
    (["-H", "A: b\r\nC: secret"], 2, "-H takes one line"),
    (["-H", "no colon"], 2, "-H takes one line"),
    (["-X", "G T"], 2, "-X takes a method"),
    (["-I", "--data-binary", "x"], 2, "cannot be used with"),
    (["--json"], 2, "no option --json"),
    (["--data-binary", "@/absent"], 1, "/absent: No such file"),
    (["--data-binary", "@/", "--chunked"], 1, "Is a directory"),
    (["-o", "/dev/full"], 1, "No space left"),
])
def test_a_mistake_is_named(route, more, status, words):
    done = route.fetch("/", *more, check=False)
    assert done.returncode == status and words in done.stderr and "secret" not in done.stderr
