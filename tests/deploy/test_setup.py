"""odoh-setup, for real, in minimal systems. tests/e2e/test_setup_plan.py has what needs none."""

import json

import pytest

from other_sites import OTHER, WILDCARD_SITES
from support.process import run, wait_until
from system import ADDRESS, CONFIG, KEYS, LIVE, NAME

FOLDERS = {"nginx": "nginx", "lighttpd": "lighttpd", "apache": "apache2", "caddy": "caddy"}
each_server = pytest.mark.parametrize("web", FOLDERS)
DIRECTORY = "https://localhost:14000/dir"
ACME = f"--email operator@example.org --acme-server {DIRECTORY}"
OWN = f"--cert {LIVE}/fullchain.pem --key {LIVE}/privkey.pem"
COPIED = "--cert 'my certs/fullchain.pem' --key 'my certs/privkey.pem'"


def start_pebble(lab, system):
    """A certificate authority on the system's loopback, which really asks port 80 for the proof."""
    own, config = lab.ca.issue(), lab.path("pebble.json")
    config.write_text(json.dumps({"pebble": {
        "listenAddress": "127.0.0.1:14000", "managementListenAddress": "127.0.0.1:15000",
        "certificate": str(own.cert_file), "privateKey": str(own.key_file), "httpPort": 80}}))
    lab.spawn(system.inside("pebble-challtestsrv", "-dns01", "127.0.0.1:8053", "-http01", "",
                            "-https01", "", "-tlsalpn01", "", "-management", "127.0.0.1:8055",
                            "-defaultIPv6", ""))
    lab.spawn(system.inside("pebble", "-config", config, "-dnsserver", "127.0.0.1:8053"),
              {"PEBBLE_VA_NOSLEEP": 1, "PEBBLE_WFE_NONCEREJECT": 0, "PEBBLE_AUTHZREUSE": 0})
    root = wait_until(lambda: run(system.inside(
        "curl", "-s", "--cacert", lab.ca.file, "https://localhost:15000/roots/0"),
        check=False).stdout, "pebble")
    system.write("/usr/local/share/ca-certificates/pebble.crt", root)
    system.shell("update-ca-certificates; rm -r /etc/letsencrypt/live")


def listing(system, *folders, more=""):
    """Every name, mode, link and content below these folders."""
    return system.shell(f"find {' '.join(folders)} -printf '%p %m %u:%g %l {more}\\n' -type f "
                        "-exec md5sum {} + | sort")


def web_config(system, web):
    """certbot's own timer stays, as its package does."""
    lines = listing(system, f"/etc/{FOLDERS[web]}", "/etc/systemd/system").splitlines()
    return [line for line in lines if "certbot.timer" not in line]


def check(system, name=NAME, path=""):
    """Both roles pass, and a query goes through each pair of them."""
    odoh = f"--target https://{name}{path}/dns-query --proxy https://{name}{path}/proxy"
    ohttp = f"--gateway https://{name} --relay 'https://{name}{path}/relay/{{host}}'"
    for route in (odoh, ohttp):
        assert ADDRESS in system.shell(f"odohctl check {route}; odohctl query example.com {route}")


def allow_own_target(system, name):
    """It is at a private address."""
    config = json.loads(system.shell(f"cat {CONFIG}"))
    config["proxy"]["allow_targets"].append(name)
    config["relay"]["allow_gateways"].append(name)
    system.write(CONFIG, json.dumps(config))
    system.shell("systemctl reload odoh-proxy-role")


def renew(system):
    before = system.served_certificate(NAME)
    system.shell("certbot renew --force-renewal --no-random-sleep-on-renew")
    wait_until(lambda: system.served_certificate(NAME) not in (before, None), "the new certificate")
    assert system.served_certificate(NAME) in system.shell(f"cat {LIVE}/cert.pem")


@each_server
def test_from_an_empty_system_through_a_renewal_to_removal(lab, boot, web):
    system = boot()
    system.install_packages()
    start_pebble(lab, system)
    assert system.attempt("hash python3 || hash unbound || hash nginx").returncode != 0
    choice = f"--web {web}" * (web != "nginx")

    before = listing(system, "/etc", more="%T@")
    assert "certbot" in system.shell(f"runuser -u nobody -- odoh-setup target {NAME} {choice} "
                                     f"{ACME} --dry-run", "/")
    assert listing(system, "/etc", more="%T@") == before

    output = system.shell(f"odoh-setup target {NAME} {choice} {ACME}")
    assert system.shell(f"odohctl stamp --target https://{NAME}/dns-query") in output
    assert "404" in system.get(f"https://{NAME}/proxy", "-ik")

    def state():
        return (listing(system, "/etc", "/var/lib/odoh-setup", more="%T@"), system.shell(
            f"systemctl show -p MainPID -p ExecReload {FOLDERS[web]} odoh-target"))
    before = state()
    system.shell(f"odoh-setup target {NAME} {ACME}")
    for refused in (f"target second.localhost {ACME}", f"proxy {NAME}", f"target {NAME} --path /x"):
        assert "odoh-setup --remove" in system.attempt(f"odoh-setup {refused}").stderr
    assert state() == before

    system.shell(f"odoh-setup both {NAME} {ACME}")
    allow_own_target(system, NAME)
    renew(system)
    check(system)

    system.shell(f"systemctl reload {FOLDERS[web]}; sleep 2")
    wait_until(lambda: system.served_certificate(NAME), "the reload")
    assert "Failed with result" not in system.shell(f"journalctl -u {FOLDERS[web]}")
    if web == "lighttpd":
        assert "uploads tmpfs" in system.shell("cat /proc/$(cat /run/lighttpd.pid)/mounts")

    output = system.shell(f"odoh-setup --remove {NAME}")
    assert KEYS in output and LIVE in output
    system.shell(f"test -s {KEYS} -a -s {LIVE}/privkey.pem; systemctl is-active {FOLDERS[web]}")
    assert "odoh" not in listing(system, f"/etc/{FOLDERS[web]}", "/etc/letsencrypt/renewal-hooks")
    assert system.served_certificate(NAME) is None


@each_server
def test_beside_another_site(lab, boot, web):
    system = boot()
    system.add_other_site(web)
    system.install_packages()
    config, default = web_config(system, web), system.served_certificate()

    def assert_other_site_works():
        assert system.get(f"https://{OTHER}/any/page") == "home page"
        # Caddy has no default site: with no name it picks any certificate, or none.
        assert web == "caddy" or system.served_certificate() == default

    def assert_as_before():
        assert web_config(system, web) == config
        wait_until(lambda: system.served_certificate(OTHER), "the web server")
        assert_other_site_works()
        assert system.attempt("test -e /var/lib/odoh-setup").returncode != 0

    # One fails at the last step, and one in the middle: this port of the system's is closed.
    system.write_certificate("/root/my certs", lab.other_ca.issue(NAME))
    for options, message in [
        (f"{NAME} {COPIED}", "does not work"),
        (f"new.localhost {ACME}", "step failed: Run certbot"),
        (OTHER, "is a site already"),
    ]:
        done = system.attempt(f"odoh-setup proxy {options}")
        assert done.returncode == 1 and message in done.stderr, done.stdout + done.stderr
        assert_as_before()

    system.shell(f"odoh-setup proxy {NAME} {OWN}; odohctl check --proxy https://{NAME}/proxy")
    assert_other_site_works()
    system.shell(f"odoh-setup --remove {NAME}")
    assert_as_before()

    start_pebble(lab, system)
    system.shell(f"odoh-setup proxy {NAME} --path /a/b {ACME}")
    renew(system)
    assert_other_site_works()
    assert "301" in system.get(f"http://{OTHER}/", "-i") or web == "caddy"
    system.shell(f"odohctl check --proxy https://{NAME}/a/b/proxy")

    # certbot's renewals leave a certificate alone that the operator has changed to since.
    system.write_certificate("/root/my certs", lab.ca.issue(NAME))
    system.shell(f"odoh-setup proxy {NAME} --path /a/b {COPIED}; RENEWED_LINEAGE={LIVE} "
                 "run-parts /etc/letsencrypt/renewal-hooks/deploy; "
                 f"cmp 'my certs/fullchain.pem' /etc/odoh/tls/{NAME}.pem")
    system.shell(f"odoh-setup --remove {NAME}")
    assert_as_before()


@pytest.mark.parametrize("web", WILDCARD_SITES)
def test_a_site_with_a_wildcard_keeps_its_pages_beside_a_path(lab, boot, web):
    system = boot()
    system.add_other_site(web)
    system.install_packages()
    system.write_certificate("/srv/wild", lab.ca.issue(NAME))
    system.shell(WILDCARD_SITES[web])
    system.shell(f"odoh-setup proxy {NAME} --path /dns {OWN}")
    assert system.get(f"https://{NAME}/index.html") == "home page"


@each_server
def test_below_a_path_of_another_site(boot, web):
    system = boot()
    system.add_other_site(web)
    system.install_packages()
    system.shell("apt-get install -y --no-install-recommends unbound")
    config = web_config(system, web)

    system.shell(f"odoh-setup both {OTHER} --path /dns")
    mounted = web_config(system, web)
    system.shell(f"odoh-setup both {OTHER} --path /dns/")
    assert web_config(system, web) == mounted
    allow_own_target(system, OTHER)
    check(system, OTHER, "/dns")
    for path in ("/a-page", "/dns/a-page", "/proxy"):
        assert system.get(f"https://{OTHER}{path}") == "home page"

    system.shell("systemctl stop odoh-proxy.socket")
    system.get(f"https://{OTHER}/dns/proxy?targethost=marked", "-d", "sealed")
    system.shell(f"systemctl start odoh-proxy.socket; odoh-setup --remove {OTHER}")
    assert web_config(system, web) == config

    logs = system.shell(f"systemctl stop {FOLDERS[web]}; cat /var/log/{FOLDERS[web]}/*; "
                        f"journalctl -u {FOLDERS[web]}")
    assert "/dns/a-page" in logs
    for ours in ("dns-query", "/dns/proxy", "/dns/relay", ".well-known", "marked"):
        assert ours not in logs
