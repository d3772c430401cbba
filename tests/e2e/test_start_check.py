"""--check says valid only if the handler could start, as the user that it will run as."""

import os
import pwd
import shlex

import pytest

from support import roles
from support.process import run
from support.programs import program

as_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can change user")
SERVICE, WEB, SPARE_GROUP = 61001, 61002, 61003
ACCOUNTS = {"root": 0, "odoh-target": SERVICE, "odoh-proxy": 61004, "www-data": WEB}


def check(config_file, *arguments, name="ohttp-gateway", prefix=()):
    return run([*prefix, program(name), "--check", "--config", config_file, *arguments],
               check=False)


@pytest.fixture
def config_file(lab, key_file, unbound):
    return lab.write_config(roles.target_config(key_file, unbound))


def test_workers_that_cannot_start_are_reported(lab):
    config_file = lab.write_config({"server": {"workers": 30}})
    assert check(config_file, name="odoh-proxy").returncode == 0
    done = check(config_file, name="odoh-proxy", prefix=["prlimit", "--nofile=40"])
    assert (done.returncode, done.stdout) == (1, "") and "cannot start 30 workers" in done.stderr


def test_an_address_that_cannot_be_listened_on_is_reported(lab, config_file):
    for address in ("unix:/nonexistent/a.sock", f"unix:{config_file}"):
        done = check(config_file, "--listen", address)
        assert done.returncode == 1 and address in done.stderr


@pytest.mark.parametrize("kind", ["unix", "tcp"])
def test_the_address_of_a_running_handler_passes_and_is_left_alone(lab, config_file, kind):
    listen = f"127.0.0.1:{lab.free_port()}" if kind == "tcp" else None
    handler = lab.handler("ohttp-gateway", config_file, listen)
    assert check(config_file, "--listen", handler.address).returncode == 0
    assert handler.health().status == 200


def test_user_needs_an_account_and_goes_only_with_check(lab, config_file):
    assert check(config_file, "--user", pwd.getpwuid(os.geteuid()).pw_name).returncode == 0
    done = check(config_file, "--user", "no-such-user")
    assert done.returncode == 1 and "no-such-user" in done.stderr
    assert run([program("ohttp-gateway"), "--user", "nobody", "--listen", f"unix:{lab.path('s')}"],
               check=False).returncode == 2


class Machine:
    """A mount namespace whose /etc and /run are the test's own, with the packages' accounts."""

    def __init__(self, lab, unbound):
        if run(["unshare", "--mount", "true"], check=False).returncode:
            pytest.skip("this system allows no mount namespaces")
        self.etc, self.run, self.bin = (lab.folder(name) for name in ("etc", "run", "bin"))
        (self.etc / "odoh").mkdir(0o755)
        self.set_accounts(ACCOUNTS)
        self.keys, self.config = self.etc / "odoh/keys.json", self.etc / "odoh/odoh.json"
        lab.odohctl("key", "new", self.keys)
        lab.write_config(roles.target_config("/etc/odoh/keys.json", unbound)).rename(self.config)
        self.config.chmod(0o644)

    def set_accounts(self, accounts):
        (self.etc / "passwd").write_text(
            "".join(f"{name}:x:{id}:{id}::/:/bin/false\n" for name, id in accounts.items()))
        (self.etc / "group").write_text(f"spare:x:{SPARE_GROUP}:\n")

    def give_keys_to(self, group):
        os.chown(self.keys, 0, group)
        self.keys.chmod(0o640)

    def boot_systemd(self, **properties):
        lines = [f"{name}={value}" for name, value in {
            "LoadState": "loaded", "ActiveState": "active", "User": "odoh-target",
            **properties}.items()]
        (self.run / "systemd/system").mkdir(parents=True, exist_ok=True)
        (self.bin / "systemctl").write_text(f"#!/bin/sh\nprintf '%s\\n' {shlex.join(lines)}\n")
        (self.bin / "systemctl").chmod(0o755)

    def check(self, *arguments, name="odoh-target"):
        script = f'mount --bind {self.run} /run && mount -n --bind {self.etc} /etc && exec "$@"'
        return run(["unshare", "--mount", "sh", "-c", script, "sh", program(name), "--check",
                    *arguments], {"PATH": f"{self.bin}:{os.environ['PATH']}"}, check=False)

    def assert_valid(self, *arguments, warns=False):
        done = self.check(*arguments)
        assert (done.returncode, bool(done.stderr)) == (0, warns), done.stderr

    def assert_refused(self, file, *arguments, **options):
        done = self.check(*arguments, **options)
        assert (done.returncode, done.stdout) == (1, "") and file in done.stderr, done.stderr


@pytest.fixture
def machine(lab, unbound):
    return Machine(lab, unbound)


@as_root
def test_root_is_told_of_a_key_file_that_the_services_user_cannot_read(machine):
    for name in ("odoh-target", "odoh-keyconfig", "ohttp-gateway"):
        machine.assert_refused("/etc/odoh/keys.json", name=name)
    machine.assert_refused("/etc/odoh/keys.json", "--config", "/etc/odoh/odoh.json")
    machine.give_keys_to(SERVICE)
    machine.assert_valid()


@as_root
def test_so_too_of_the_config_its_folder_and_a_ca_file(lab, machine):
    machine.give_keys_to(SERVICE)
    for path in (machine.config, machine.config.parent):
        path.chmod(0o700)
        machine.assert_refused("/etc/odoh/odoh.json")
        path.chmod(0o755)
    authority = machine.etc / "odoh/ca.pem"
    authority.write_bytes(lab.ca.file.read_bytes())
    machine.config.write_text('{"proxy": {"ca_file": "/etc/odoh/ca.pem"}}')
    assert machine.check(name="odoh-proxy").returncode == 0
    os.chown(authority, 0, SERVICE)
    authority.chmod(0o640)
    machine.assert_refused("/etc/odoh/ca.pem", name="odoh-proxy")


@as_root
def test_with_no_such_account_as_in_a_container_root_checks_as_itself(machine):
    machine.set_accounts({"root": 0})
    machine.assert_valid()


@as_root
def test_a_set_up_for_cgi_passes_with_a_warning_unless_the_service_is_in_use(machine):
    machine.give_keys_to(WEB)
    machine.assert_valid(warns=True)
    machine.assert_valid("--user", "www-data")
    machine.assert_refused("keys.json", "--user", "odoh-target")
    machine.boot_systemd(ActiveState="inactive")
    machine.assert_valid(warns=True)
    machine.boot_systemd()
    machine.assert_refused("keys.json")


@as_root
def test_a_config_that_is_not_the_services_gets_a_warning(machine):
    (machine.etc / "draft.json").write_bytes(machine.config.read_bytes())
    machine.assert_valid("--config", "/etc/draft.json", warns=True)


@as_root
def test_the_units_own_user_and_groups_count(machine):
    machine.give_keys_to(SPARE_GROUP)
    machine.boot_systemd()
    machine.assert_refused("keys.json")
    for properties in ({"SupplementaryGroups": "0123 spare"}, {"Group": "spare"}, {"User": ""}):
        machine.boot_systemd(**properties)
        machine.assert_valid()
    machine.give_keys_to(SERVICE)
    machine.boot_systemd(User="odoh-proxy")
    machine.assert_refused("as user odoh-proxy")
