"""odoh-setup's arguments, its dry run, and how it reads a web server's config.

Every run here is a dry run. tests/deploy/test_setup.py has the real ones.
"""

import re

import pytest

from support import installed
from support.process import run
from support.programs import ROOT

SETUP = ROOT / "deploy/setup"
NAME = "odoh.example"


def dry_run(*arguments, program=SETUP / "odoh-setup"):
    return run([program, "--dry-run", *arguments], check=False)


@pytest.mark.parametrize("arguments, message", [
    ("", "give a role and a host name"),
    (f"relay {NAME}", "the role is target, proxy or both"),
    (f"target https://{NAME}/", "no scheme or port"),
    (f"target {NAME}:8443", "no scheme or port"),
    ("target 192.0.2.1", "not a host name"),
    ("target a;b.example", "not a host name"),
    ("target bücher.example", "xn--"),
    (f"target {NAME} --web iis", "--web is nginx"),
    (f"target {NAME} --web", "--web needs a value"),
    (f"target {NAME} --web nginx --web=caddy", "given twice"),
    (f"target {NAME} --port 1", "no option '--port'"),
    (f"target {NAME} --path dns", "--path is"),
    (f"target {NAME} --path /a/../b", "--path is"),
    (f"target {NAME} --path /a;b", "--path is"),
    (f"both {NAME} --path /proxy", "cannot start with /proxy"),
    (f"target {NAME} --cert a.pem", "go together"),
    (f"target {NAME} --cert a.pem --key a.key --email a@b", "not used with --cert"),
    (f"target {NAME} --email nobody", "not a mail address"),
    (f"target {NAME} --acme-server staging", "URL of an ACME directory"),
    (f"--remove target {NAME}", "the host name and nothing else"),
])
def test_a_wrong_call_is_explained(arguments, message):
    done = dry_run(*arguments.split())
    assert (done.returncode, done.stdout) == (2, "") and message in done.stderr


@pytest.mark.parametrize("web, site", [
    ("nginx", "/etc/nginx/sites-available/zz-odoh.conf"),
    ("lighttpd", "/etc/lighttpd/conf-enabled/zz-odoh.conf"),
    ("apache", "/etc/apache2/sites-available/zz-odoh.conf"), ("caddy", "/etc/caddy/odoh.conf")])
def test_a_dry_run_tells_each_step_and_writes_nothing(lab, web, site):
    trace = lab.path("trace")
    done = run(["strace", "-f", "--seccomp-bpf", "-z", "-o", trace, "-e", "trace=%file",
                SETUP / "odoh-setup", "both", "ODoH.Example.", f"--web={web}", "--path", "/dns/",
                "--email", "a@b.example", "--dry-run"])
    assert done.stderr == ""
    assert re.search(f"certbot certonly .*--email a@b.example .*--domain {NAME} (.*\n)+"
                     f"\\* Write {site}\n(.*\n)+\\* Run odohctl check", done.stdout)
    for url in ("dns/dns-query", "dns/proxy", "dns/relay/{host}", ".well-known/ohttp-gateway"):
        assert f" https://{NAME}/{url}\n" in done.stdout
    changes = re.findall(r"(?m)^.*(?:O_WRONLY|O_RDWR| (?:mkdir|rename|unlink|symlink|f?chmod)).*",
                         trace.read_text())
    assert [call for call in changes if '"/dev/' not in call] == []


def test_a_bad_certificate_is_refused_before_any_step(lab):
    good, other = lab.ca.issue(NAME), lab.ca.issue("other.example")
    for files, message in [
        ((lab.path("absent"), good.key_file), "there is no file"),
        (good[::-1], "is not a certificate in PEM"),
        ((good.cert_file, good.cert_file), "is not a private key"),
        ((good.cert_file, other.key_file), "is not the key of"),
        (other, f"is not for {NAME}"),
        (lab.ca.issue(NAME, days=-1), "has expired"),
    ]:
        done = dry_run("proxy", NAME, "--web", "nginx", "--cert", files[0], "--key", files[1])
        assert done.returncode == 1 and message in done.stderr and "* Write" not in done.stdout


def test_an_installed_copy_finds_its_files_and_needs_no_certbot_with_a_certificate(lab):
    program, (cert, key) = installed.install(lab) / "bin/odoh-setup", lab.ca.issue("*.a.example")
    cert.write_bytes(b"\xef\xbb\xbf" + cert.read_bytes().replace(b"\n", b"\r\n"))
    done = dry_run("proxy", "odoh.a.example", "--web", "nginx", "--cert", cert, "--key", key,
                   program=program)
    assert done.returncode == 0 and "certbot" not in done.stdout and "keys.json" not in done.stdout
    assert f"to {program.parent.parent}/share/odoh/nginx" in done.stdout
    assert re.fullmatch(r"odoh-setup [\d.]+\n", run([program, "--version"]).stdout)


def sites(lab, web, main, **included):
    """The reader's lines, with the text before each offset in place of the file and offset."""
    folder = lab.folder("with space")
    (folder / "sites").mkdir()
    for name, text in {"main": main, **{f"sites/{k}": v for k, v in included.items()}}.items():
        (folder / name).write_bytes(text.encode())
    output = run(["awk", "-v", f"config={folder}/main", "-v", f"name={NAME}",
                  "-f", SETUP / f"{web}.awk", "-f", SETUP / "sites.awk"], {"LC_ALL": "C"}).stdout
    rows = []
    for kind, file, offset, *rest in (line.split("\t") for line in output.splitlines()):
        before = (folder / file).read_bytes()[:int(offset)].decode().rpartition("\n")[2]
        rows.append((kind, before.strip(), *(rest[-1:] if kind == "log" else rest)))
    return rows


def test_nginx_sites_are_found_however_they_are_written(lab):
    assert sites(
        lab, "nginx",
        "stream { server { listen 443; } }\nhttp { upstream u { server a:443; }\n"
        "include sites/*.conf; include main; }",
        **{"a.conf": "# é server {\r\nserver\r\n{ listen [::]:443 ssl default_server;\r\n"
                     f"return 200 '}} server_name {NAME};'; location ~ \"a{{2}}\" {{ }} }}",
           "b.conf": "server{include sites/names; set $a ${b}c; listen 192.0.2.1:443 ssl;}"
                     " server { }",
           "names": 'server_name www.example\n  "ODOH.example";'}) == [
        ("site", "{", "[::]", "443", "1", "0"),
        ("site", "server{", "192.0.2.1", "443", "0", "1"),
        ("site", "server{include sites/names; set $a ${b}c; listen 192.0.2.1:443 ssl;} server {",
         "*", "80", "0", "0")]


def test_apache_sites_and_their_logs_are_found(lab):
    assert sites(
        lab, "apache",
        f'Define HOST {NAME}\nCustomLog "a b" "%h \\"%r\\""\nIncludeOptional sites/\n',
        a="<Macro M $a>\n<VirtualHost *:443>\n</VirtualHost>\n</Macro>\n"
          "<virtualhost _default_:443 [::1]:8443>\r\n ServerName https://${HOST}:443\r\n"
          " CustomLog a b env=!c\r\n CustomLog a b env=!odoh_request\r\n</virtualhost>\r\n") == [
        ("log", 'CustomLog "a b" "%h \\"%r\\""', "plain"),
        ("log", "CustomLog a b env=!c", "other"),
        ("log", "CustomLog a b env=!odoh_request", "quiet"),
        ("site", "<virtualhost _default_:443 [::1]:8443>", "*", "443", "0", "1"),
        ("site", "<virtualhost _default_:443 [::1]:8443>", "[::1]", "8443", "0", "1")]


def test_caddy_sites_and_their_error_routes_are_found(lab):
    assert sites(
        lab, "caddy",
        "{\n\temail a@b\n}\n(errors) {\n\thandle_errors {\n\t}\n}\n:80 {\n}\nimport sites/*\n",
        a=f"other.example {{\n}}\n{NAME},\nwww.example {{ # both\n\timport errors\n}}\n") == [
        ("errors", "(errors) {"),
        ("site", ":80 {", "*", "80", "0", "0"),
        ("site", "www.example { # both", "*", "443", "0", "1"),
        ("errors", "www.example { # both")]


@pytest.mark.parametrize("web, name, named", [
    ("nginx", "*.example", "2"), ("nginx", ".example", "2"), ("nginx", "odoh.*", "2"),
    ("nginx", f".{NAME}", "1"), ("nginx", f"{NAME} *.example", "1"), ("nginx", f"*.{NAME}", "0"),
    ("nginx", "~^(.*)$", "0"), ("apache", "od?h.*", "2"), ("apache", "*.xample", "0"),
    ("caddy", "*.example", "2"), ("caddy", "*", None)])
def test_a_wildcard_that_covers_the_name_is_told_from_the_name_itself(lab, web, name, named):
    rows = sites(lab, web, {
        "nginx": f"http {{ server {{ server_name {name}; }} }}",
        "apache": f"<VirtualHost *:443>\nServerAlias {name}\n</VirtualHost>\n",
        "caddy": f"{name} {{\n}}\n"}[web])
    assert [row[-1] for row in rows] == ([named] if named else [])


def test_a_unix_socket_of_nginx_is_no_listener_on_port_80(lab):
    assert sites(lab, "nginx", "http { server { listen unix:/run/a.sock; } }") == []


@pytest.mark.parametrize("condition, named", [
    (f'== "{NAME}"', True), (r'=~ "^(www\.)?odoh\.example$"', True), (f'== "my-{NAME}"', False)])
def test_a_lighttpd_host_is_found(lab, condition, named):
    rows = sites(lab, "lighttpd", 'include "sites/*"', a=f'$HTTP["host"] {condition} {{ }}',
                 b='#$SERVER["socket"] == ":443" { }\n$SERVER["socket"] == ":443" { }')
    assert [row[-1] for row in rows] == ["0", "1"][:1 + named]
