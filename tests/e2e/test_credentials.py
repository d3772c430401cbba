"""proxy.credentials, for a target that admits only the proxies it knows."""

import pytest
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey as Ed25519Key
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from support import odoh, roles, upstream, web_servers
from support.process import run
from support.programs import program
from support.roles import Proxy


def certificate_files(certificate):
    return {"cert_file": certificate.cert_file, "key_file": certificate.key_file}


def header_file(lab, text, encoding="utf-8"):
    file = lab.path("token.txt")
    file.write_bytes(text.encode(encoding))
    return {"header_file": file}


@pytest.mark.parametrize("mode", web_servers.SOCKET_MODES)
def test_a_target_admits_only_a_proxy_with_a_known_certificate(lab, key_file, unbound, mode):
    # A full chain, as a public CA gives. lighttpd would otherwise build one from the clients' CA.
    own = lab.ca.issue()
    own.cert_file.write_bytes(own.cert_file.read_bytes() + lab.ca.file.read_bytes())
    site = web_servers.start(lab, mode, "target", roles.target_config(key_file, unbound),
                             certificate=own, client_ca=lab.other_ca.file)
    exchange = odoh.Exchange(odoh.fetch_key(site))

    def through_proxy_with(certificate):
        credentials = certificate and {site.host: certificate_files(certificate)}
        proxy = Proxy(lab, site.host, credentials=credentials)
        return exchange.send(proxy.handler, odoh.proxy_path(site.host))

    roles.assert_resolved(exchange.answer(through_proxy_with(lab.other_ca.issue("proxy.test"))))
    assert through_proxy_with(None).status in (401, 403)
    assert through_proxy_with(lab.ca.issue("proxy.test")).status in (400, 401, 403, 502)


def test_credentials_go_only_to_their_own_host_and_port(lab):
    certificate = lab.ca.issue("localhost", "other.localhost")
    known, stranger = (lab.upstream(Proxy.echo, certificate, client_ca=lab.ca.file)
                       for _ in range(2))
    same_port = f"other.localhost:{known.port}"
    proxy = Proxy(lab, known.authority, stranger.authority, same_port, credentials={
        known.authority.upper(): {**header_file(lab, "Authorization: Bearer 5f1c9a\n"),
                                  **certificate_files(lab.ca.issue("proxy.test"))}})
    for authority in (known.authority, stranger.authority, same_port) * 2:
        proxy.assert_forwards(authority)
    for request in known.requests + stranger.requests:
        expected = request.headers["host"] == known.authority
        assert request.headers.get("authorization") == ("Bearer 5f1c9a" if expected else None)
        assert bool(request.connection.certificate) == expected


def test_the_key_may_be_in_the_certificates_file(lab):
    peer, both = lab.upstream(Proxy.echo, client_ca=lab.ca.file), lab.path("both.pem")
    both.write_bytes(b"".join(file.read_bytes() for file in lab.ca.issue("proxy.test")))
    proxy = Proxy(lab, peer.authority, credentials={peer.authority: {"cert_file": both}})
    proxy.assert_forwards(peer.authority)
    assert peer.connections[0].certificate["subjectAltName"] == (("DNS", "proxy.test"),)


def test_listing_credentials_does_not_allow_a_target(lab):
    peer = lab.upstream(Proxy.echo)
    proxy = Proxy(lab, credentials={peer.authority: header_file(lab, "X-Token: a")})
    assert proxy.forward(peer.authority).status == 403 and not peer.accepted


@pytest.mark.parametrize("text, encoding", [("X-Token: a b", "utf-8"),
                                            ("X-Token: a b\r\n", "utf-8-sig"),
                                            ("X-Token: a b\r\n\r\n", "utf-16")])
def test_a_header_file_works_from_any_editor_and_is_read_again_on_reload(lab, text, encoding):
    peer, credential = lab.upstream(upstream.replying(401)), header_file(lab, text, encoding)
    proxy = Proxy(lab, peer.authority, credentials={peer.authority: credential})
    proxy.forward(peer.authority)
    credential["header_file"].write_text("X-Token: renewed\n")
    proxy.handler.reload()
    proxy.forward(peer.authority)
    assert [request.headers["x-token"] for request in peer.requests] == ["a b", "renewed"]


def refusal(lab, credential):
    config = lab.write_config({"proxy": {"credentials": {"target.test": credential}}})
    done = run([program("odoh-proxy"), "--config", config, "--check"], check=False)
    assert done.returncode == 1
    return done.stderr


@pytest.mark.parametrize("text", ["", "s3cret", "Bearer s3cret", "A: s3cret\nB: s3cret",
                                  "Bad Name: s3cret", "Host: s3cret", "Content-Length: s3cret"])
def test_a_bad_header_file_stops_the_start_and_is_not_quoted(lab, text):
    credential = header_file(lab, text)
    errors = refusal(lab, credential)
    assert str(credential["header_file"]) in errors and "s3cret" not in errors


@pytest.mark.parametrize("key", ["cert_file", "key_file", "header_file"])
def test_a_missing_file_stops_the_start(lab, key):
    credential = {**certificate_files(lab.ca.issue()), key: "absent.pem"}
    assert "absent.pem" in refusal(lab, credential)


def test_a_certificate_with_no_key_stops_the_start(lab):
    file = lab.ca.issue().cert_file
    assert str(file) in refusal(lab, {"cert_file": file})


@pytest.mark.parametrize("kind", ["same", "another"])
def test_a_key_that_is_not_the_certificates_stops_the_start(lab, kind):
    files = {**certificate_files(lab.ca.issue()), "key_file": lab.path("other.key")}
    key = ec.generate_private_key(ec.SECP256R1()) if kind == "same" else Ed25519Key.generate()
    files["key_file"].write_bytes(key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8,
                                                    NoEncryption()))
    errors = refusal(lab, files)
    assert str(files["key_file"]) in errors and str(files["cert_file"]) in errors


def test_a_damaged_certificate_in_ca_file_stops_the_start(lab):
    lines, damaged = lab.ca.file.read_text().splitlines(), lab.path("damaged.pem")
    damaged.write_text("\n".join(lines[:2] + lines[4:]))
    config = lab.write_config({"proxy": {"ca_file": damaged}})
    done = run([program("odoh-proxy"), "--config", config, "--check"], check=False)
    assert done.returncode == 1 and str(damaged) in done.stderr
