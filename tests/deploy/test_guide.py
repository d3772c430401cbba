"""docs/deployment.md, word for word, in minimal Debian 12 systems that have no network.

What the guide would download is in apt's cache beforehand. The systems also get what a reader
already has: a name, a certificate that clients trust, and a DNS to find example.com in.
"""

import os
import re
import shutil

import pytest

from podman import LONG, MINIMAL_ROOT, Podman
from support.clock import DAY
from support.process import run, wait_until
from support.programs import BIN, ROOT

NAME, ADDRESS = "odoh.localhost", "192.0.2.7"
GUIDE = (ROOT / "docs/deployment.md").read_text()
DOWNLOADS = ("systemd-sysv dbus nginx lighttpd lighttpd-mod-openssl apache2 libapache2-mod-fcgid "
             "unbound gcc libc6-dev pkgconf ca-certificates /root/*.deb")
ZONE = f"""
server:
    module-config: "iterator"
    do-not-query-address: 0.0.0.0/0
    do-not-query-address: ::/0
    local-zone: "." static
    local-data: "example.com. A {ADDRESS}"
"""
KEYS = "/etc/odoh/keys.json"


def steps(*headings, page=GUIDE):
    """The commands that stand under these headings."""
    sections = dict(re.findall(r"^#+ (.*)\n((?:(?!#+ ).*\n)*)", page, re.MULTILINE))
    blocks = [re.findall(r"```sh\n(.*?)```", sections[heading], re.DOTALL) for heading in headings]
    assert all(blocks)
    return "".join(text for found in blocks for text in found)


def write(root, path, text):
    (root / path).parent.mkdir(parents=True, exist_ok=True)
    (root / path).write_text(text)


@pytest.fixture(scope="module")
def podman(module_lab):
    return module_lab.own(Podman(module_lab))


@pytest.fixture(scope="module")
def template(module_lab, podman):
    root, certificate = module_lab.folder("root"), module_lab.ca.issue(NAME)
    run(["tar", "-C", root, "-xf", MINIMAL_ROOT])
    for package in BIN.parent.glob("*.deb"):
        shutil.copy(package, root / "root")
    download = "apt-get install --yes --download-only"
    podman.run("--rm", "--rootfs", root, "sh", "-ec",
               f"apt-get update; {download} {DOWNLOADS}; "
               f"{download} --no-install-recommends {os.environ['BUILD_PACKAGES']}", network="host")
    for path, text in {
        f"etc/letsencrypt/live/{NAME}/fullchain.pem": certificate.cert_file.read_text(),
        f"etc/letsencrypt/live/{NAME}/privkey.pem": certificate.key_file.read_text(),
        "usr/local/share/ca-certificates/test.crt": module_lab.ca.file.read_text(),
        "etc/unbound/unbound.conf.d/test.conf": ZONE,
        "etc/dpkg/dpkg.cfg.d/no-sync": "force-unsafe-io\n",
    }.items():
        write(root, path, text)
    return root


@pytest.fixture(scope="module")
def systemd_template(module_lab, podman, template):
    root = module_lab.path("root")
    run(["cp", "-a", template, root], timeout=LONG)
    podman.run("--rm", "--rootfs", root, "apt-get", "install", "--yes", "--no-install-recommends",
               "systemd-sysv", "dbus")
    return root


class System:
    def __init__(self, lab, podman, template, systemd):
        self.podman, self.root = podman, lab.path("root")
        run(["cp", "-a", template, self.root], timeout=LONG)
        if systemd:
            # Without this capability systemd would quietly leave out the units' sandboxes.
            self.container = podman.start("--systemd=always", "--cap-add=SYS_ADMIN,NET_ADMIN",
                                          "--rootfs", self.root, "/sbin/init")
            wait_until(lambda: self.shell("systemctl is-system-running || true").strip()
                       in ("running", "degraded"), "systemd")
        else:
            self.container = podman.start("--cap-add=SYS_PTRACE", "--rootfs", self.root,
                                          "sleep", str(LONG))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.podman.remove_containers()

    def shell(self, script, folder="/root"):
        done = self.podman("exec", "--env", "DEBIAN_FRONTEND=noninteractive", "--workdir", folder,
                           self.container, "bash", "-exc", script, check=False)
        assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-3000:]
        return done.stdout

    def get(self, url):
        pid = self.podman.inspect(self.container, "State.Pid")
        return run(["nsenter", "--net", "--target", pid, "curl", "-sS", url]).stdout


@pytest.fixture
def boot(lab, podman, template, systemd_template):
    return lambda systemd=True: lab.own(
        System(lab, podman, systemd_template if systemd else template, systemd))


def as_role(role):
    return steps("Name and role").replace("odoh.example", NAME).replace("=target", f"={role}")


def follow_for_both_roles(system, install, web_server, folder="/root"):
    # The one setting beyond the guide: the only target within reach is at a private address.
    write(system.root, "etc/odoh/odoh.json", f'{{"proxy": {{"allow_targets": ["{NAME}"]}}}}')
    output = system.shell(
        as_role("target") + steps(install, "A target's resolver and keys", "A target under systemd")
        + as_role("proxy") + steps(install, "A proxy under systemd")
        + as_role("both") + steps(web_server, "Try a target")
        + f"TARGET={NAME}\n" + steps("Try a proxy"), folder)
    assert output.count(ADDRESS) == 2
    assert ADDRESS in system.shell(
        f"odohctl query example.com --target https://{NAME}/dns-query --direct "
        f"--gateway https://{NAME}/.well-known/ohttp-gateway")


@pytest.mark.parametrize("web_server", ["nginx", "lighttpd", "Apache"])
def test_packages(boot, web_server):
    system = boot()
    follow_for_both_roles(system, "From packages", web_server)
    system.shell(f"odohctl check --target https://{NAME}/dns-query --proxy https://{NAME}/proxy")
    assert system.get("127.0.0.1:9230/health/odoh-target") == "ok\n"
    assert system.shell("find /var/log -name '*access*' -size +0") == ""

    # Port 80 is still the server's own, where certbot proves the name.
    write(system.root, "var/www/html/.well-known/acme-challenge/token", "proof")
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
    ("lighttpd", """sed -i 's/mode = "fastcgi"/mode = "cgi"/' /etc/lighttpd/conf-enabled/50-*"""),
    ("Apache", "sed -i 's/MODE proxy_fcgi/MODE cgid/' /etc/apache2/sites-enabled/odoh.conf\n"
               "a2enmod cgid"),
    ("Apache", "sed -i 's/MODE proxy_fcgi/MODE fcgid/' /etc/apache2/sites-enabled/odoh.conf\n"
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

    # A file from ten days ago has keys to erase.
    system.shell(f"install -g odoh-target -m 640 /dev/null {KEYS}")
    old = system.root / "root/old.json"
    clock = lab.clock()
    clock.advance(-10 * DAY)
    run([system.root / "usr/bin/odohctl", "key", "new", old], clock.env)
    system.shell(f"cat old.json >{KEYS}; systemctl start odoh-key-advance")
    assert (system.root / KEYS[1:]).read_text() != old.read_text()

    migration = (ROOT / "docs/migration.md").read_text()
    seed = os.urandom(32).hex()
    system.shell(f"SEED_SECRET_KEY={seed}\n" + steps("From odoh-server-go", page=migration))
    assert seed in system.shell(f"cat {KEYS}")
    assert system.shell(f"stat -c %U:%G:%a {KEYS}") == "root:odoh-target:640\n"
    assert ADDRESS in system.shell(as_role("target") + steps("Try a target"))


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
