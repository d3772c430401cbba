"""The other tests are only as good as these parts of the harness."""

import socket
import ssl

import dns.query
import dns.rcode
import pytest

from support import messages, upstream
from support.lab import Lab
from support.process import run
from support.unbound import BIG_NAME


def test_unbound_denies_outside_names_from_its_own_data(unbound):
    answer = dns.query.tcp(messages.query("www.example.org"), "127.0.0.1", 30, unbound.port)
    assert answer.rcode() == dns.rcode.NXDOMAIN


def test_the_big_answer_is_over_50_kb(unbound):
    answer = dns.query.tcp(messages.query(BIG_NAME, "TXT"), "127.0.0.1", 30, unbound.port)
    assert len(answer.to_wire(max_size=65535)) > 50_000


def test_a_program_sees_the_shifted_clock(lab):
    clock = lab.clock()
    clock.set(1_000_000_000)
    assert abs(int(run(["date", "+%s"], clock.env).stdout) - 1_000_000_000) < 60


def test_a_program_gets_the_library_path_but_no_other_setting(monkeypatch):
    monkeypatch.setenv("LD_LIBRARY_PATH", "/opt/curl/lib")
    monkeypatch.setenv("https_proxy", "http://127.0.0.1:1")
    seen = run(["env"]).stdout
    assert "LD_LIBRARY_PATH=/opt/curl/lib\n" in seen and "https_proxy" not in seen


def test_certificates_pass_the_strict_checks_of_newer_pythons(lab):
    context = ssl.create_default_context(cafile=lab.ca.file)
    context.verify_flags |= ssl.VERIFY_X509_STRICT
    peer = lab.upstream(upstream.replying(204))
    with socket.create_connection(("127.0.0.1", peer.port)) as plain:
        with context.wrap_socket(plain, server_hostname="localhost") as secured:
            assert ("DNS", "localhost") in secured.getpeercert()["subjectAltName"]


@pytest.mark.parametrize("script, complaint", [
    ("echo '==1==ERROR: AddressSanitizer: heap-use-after-free'", "AddressSanitizer"),
    ("kill -SEGV $$", "died of signal"),
])
def test_a_crash_or_a_sanitizer_report_fails_the_test(script, complaint):
    with pytest.raises(AssertionError, match=complaint), Lab() as lab:
        lab.spawn(["sh", "-c", script]).wait()
