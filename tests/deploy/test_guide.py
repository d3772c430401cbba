"""The steps by hand in docs/deployment.md, word for word, in minimal systems."""

import json
import os
import re

import pytest

from support.clock import DAY
from support.process import run, wait_until
from support.programs import ROOT
from system import ADDRESS, CONFIG, KEYS, NAME, OTHER, as_role, follow_for_both_roles, steps


@pytest.mark.parametrize("web_server", ["nginx", "lighttpd", "Apache", "Caddy"])
def test_packages(boot, web_server):
    system = boot()
    follow_for_both_roles(system, "From packages", web_server)
    system.shell(f"odohctl check --target https://{NAME}/dns-query --proxy https://{NAME}/proxy")
    assert system.get("127.0.0.1:9230/health/odoh-target") == "ok\n"
    assert system.shell("find /var/log -name '*access*' -size +0") == ""

    if web_server == "Caddy":
        return  # It redirects each of its names to port 443.

    # Port 80 is still the server's own, where certbot proves the name.
    system.write("/var/www/html/.well-known/acme-challenge/token", "proof")
    assert system.get(f"http://{NAME}/.well-known/acme-challenge/token") == "proof"
    assert "404 Not Found" in system.get(f"http://{NAME}/dns-query")


def test_a_clone_and_make_install(boot):
    system = boot()
    run(["git", "clone", "--bare", "--no-local", ROOT, system.root / "srv/odoh.git"])
    system.shell("rm *.deb; git clone file:///srv/odoh.git")
    follow_for_both_roles(system, "From source", "nginx", "/root/odoh")
    assert "The client read" in system.shell("SHARE=/usr/local/share/odoh\n" + steps("The library"))


def test_without_systemd_and_the_library_package(boot):
    system = boot(systemd=False)
    output = system.shell(
        as_role("target") + steps("From packages", "A target's resolver and keys",
                                  "Without systemd", "nginx", "Try a target")
        + "apt-get install -y ./libodoh*.deb\n" + steps("The library"))
    assert ADDRESS in output and "The client read" in output


@pytest.mark.parametrize("web_server, switch", [
    ("lighttpd", """sed -i 's/mode = "fastcgi"/mode = "cgi"/' /etc/lighttpd/conf-enabled/zz-*"""),
    ("Apache", "sed -i 's/MODE proxy_fcgi/MODE cgid/' /etc/apache2/sites-available/zz-*\n"
               "a2enmod cgid"),
    ("Apache", "sed -i 's/MODE proxy_fcgi/MODE fcgid/' /etc/apache2/sites-available/zz-*\n"
               "apt-get install -y libapache2-mod-fcgid"),
], ids=["lighttpd-cgi", "apache-cgi", "apache-fcgid"])
def test_modes_without_sockets(boot, web_server, switch):
    restart = "service " + steps(web_server).rpartition("service ")[2]
    assert ADDRESS in boot().shell(
        as_role("target") + steps("From packages", "A target's resolver and keys", web_server,
                                  "CGI and mod_fcgid")
        + f"systemctl stop 'o*-*.socket'\n{switch}\n{restart}"
        + steps("Try a target"))


def test_the_units_confine_reload_and_advance(lab, boot):
    system = boot()
    follow_for_both_roles(system, "From packages", "nginx")
    for role in ("odoh-target", "odoh-proxy"):
        pid = system.shell(f"systemctl show --value -p MainPID {role}").strip()
        status = system.shell(f"cat /proc/{pid}/status")
        assert re.search(rf"Uid:\s+{system.shell(f'id -u {role}').strip()}\s", status)
        assert re.search(r"Seccomp:\s+2", status) and re.search(r"CapBnd:\s+0+\n", status)
        assert re.search(r"\S / ro,", system.shell(f"cat /proc/{pid}/mountinfo"))
        system.shell(f"systemctl reload {role}")
        wait_until(lambda: "reloaded" in system.shell(f"journalctl -u {role}"), "the reload")
    for user in ("odoh-proxy", "www-data"):
        system.shell(f"runuser -u {user} -- test ! -r {KEYS}")

    def advances_a_file_aged(days):
        old, clock = system.root / f"root/{days}.json", lab.clock()
        clock.advance(-days * DAY)
        run([system.root / "usr/bin/odohctl", "key", "new", old], clock.env)
        system.shell(f"cat {old.name} >{KEYS}")
        done = system.attempt("systemctl start odoh-key-advance")
        assert (system.shell(f"cat {KEYS}") != old.read_text()) == (done.returncode == 0)
        return done.returncode == 0

    # A longer step needs a synchronised clock, and the sandbox has to let the unit ask about that.
    if not advances_a_file_aged(10):
        assert "does not report it as synchronised" in system.shell("journalctl -u odoh-key-*")
    assert advances_a_file_aged(3)

    migration = (ROOT / "docs/migration.md").read_text()
    seed = os.urandom(32).hex()
    system.shell(f"SEED_SECRET_KEY={seed}\n" + steps("From odoh-server-go", page=migration))
    assert seed in system.shell(f"cat {KEYS}")
    assert system.shell(f"stat -c %U:%G:%a {KEYS}") == "root:odoh-target:640\n"
    assert ADDRESS in system.shell(as_role("target") + steps("Try a target"))


def test_a_typo_fails_the_restart_and_mending_the_file_is_enough(boot):
    system = boot()
    follow_for_both_roles(system, "From packages", "nginx")
    config, handlers = system.shell(f"cat {CONFIG}"), "odoh-proxy ohttp-relay"

    def processes():
        return set(system.shell(f"systemctl show --value -p MainPID {handlers}").split())

    before = processes()
    system.shell("systemctl reload odoh-proxy-role")
    assert processes() == before
    wait_until(lambda: system.shell("journalctl -u odoh-proxy -u ohttp-relay").count("reloaded")
               == 2, "both reloads")
    system.shell("systemctl restart odoh-proxy-role")
    assert len(processes() - before - {"0"}) == 2

    system.write(CONFIG, config.replace("allow_targets", "alow_targets"))
    for command in ("reload odoh-proxy-role", "restart odoh-proxy", "restart odoh-proxy-role"):
        assert system.attempt(f"systemctl {command}").returncode != 0, command
    # More than the starts and the triggers that systemd allows by default.
    for _ in range(25):
        assert "502" in system.get("127.0.0.1:9230/ready/odoh-proxy")
    system.write(CONFIG, config)
    wait_until(lambda: system.get("127.0.0.1:9230/ready/odoh-proxy") == "ok\n", "the proxy")
    assert ADDRESS in system.shell(as_role("proxy") + f"TARGET={NAME}\n" + steps("Try a proxy"))


@pytest.mark.parametrize("web_server", ["nginx", "Apache"])
def test_a_site_that_is_there_stays_the_default(boot, web_server):
    system = boot()
    system.add_other_site(web_server.lower())
    system.shell(as_role("proxy") + steps("From packages", web_server))
    assert system.served_certificate() == system.served_certificate(OTHER)
    assert system.served_certificate() != system.served_certificate(NAME)
    if web_server == "Apache":
        system.shell("a2dissite zz-odoh; apache2ctl configtest")


def test_the_stub_waits_to_be_enabled_and_outlasts_an_upgrade(boot):
    system = boot()
    system.shell("apt-get install -y --no-install-recommends ./odoh-{common,stub}_*.deb")
    assert system.attempt("systemctl is-active odoh-stub.service odoh-stub.socket").returncode != 0
    system.write(CONFIG, json.dumps({"stub": {
        "routes": [{"proxy": f"https://{OTHER}/proxy", "target": f"https://{NAME}/dns-query"}],
        "addresses": {NAME: ["127.0.0.1"], OTHER: ["127.0.0.1"]}}}))
    for command in ("systemctl enable --now odoh-stub", "systemctl reload odoh-stub",
                    "dpkg -i odoh-stub_*.deb"):
        system.shell(f"{command}; systemctl is-active odoh-stub")
        assert run(system.inside("kdig", "+short", "@127.0.2.53", "localhost")).stdout.split() == [
            "127.0.0.1"]


def test_the_key_is_made_once_and_lasts_until_purge(boot):
    system = boot()
    system.shell(as_role("target") + steps("From packages", "A target's resolver and keys", "nginx",
                                           "Try a target"))
    assert "keys.json" not in system.shell("for each in *.deb; do dpkg -c $each; done")
    key, pid = system.shell(f"cat {KEYS}"), "systemctl show --value -p MainPID odoh-target"
    before = system.shell(pid)
    assert ADDRESS in system.shell(as_role("target") + "dpkg -i odoh-target_*.deb\n"
                                   + steps("Try a target"))
    assert system.shell(pid) != before
    for command in ("apt-get remove -y odoh-target", "dpkg -i odoh-target_*.deb"):
        system.shell(command)
        assert system.shell(f"cat {KEYS}") == key
    system.shell(f"apt-get purge -y odoh-target; test ! -e {KEYS}; dpkg -i odoh-target_*.deb")
    assert system.shell(f"stat -c %U:%G:%a {KEYS}") == "root:odoh-target:640\n"
    assert system.shell(f"cat {KEYS}") != key
