"""The four ways of starting a handler, and its command line."""

import re
import signal
import socket

import pytest

from support import fastcgi, odoh, ohttp, roles
from support.handler import Handler, Socket
from support.process import PATIENCE, run
from support.programs import program


class Job:
    """A config that serves every handler, and one real request for each."""

    def __init__(self, lab, key_file, unbound):
        self.keys = roles.key_server(lab, key_file)
        self.forwarding = {role.program: (role, lab.upstream(role.echo))
                           for role in (roles.Proxy, roles.Relay)}
        config = roles.target_config(key_file, unbound)
        for role, upstream in self.forwarding.values():
            config = roles.merge(config, role.configure(lab, [upstream.authority]))
        self.config_file = lab.write_config(config)

    def argv(self, name):
        return [program(name), "--config", self.config_file]

    def assert_done_by(self, name, endpoint):
        if name in self.forwarding:
            role, upstream = self.forwarding[name]
            reply = endpoint.post(role.path(upstream.authority), role.request_type, b"sealed")
            assert (reply.status, reply.body) == (200, b"sealed")
        elif name == "odoh-keyconfig":
            assert len(odoh.fetch_key(endpoint).public) == 32
        else:
            protocol = odoh if name == "odoh-target" else ohttp
            roles.assert_resolved(protocol.resolve(endpoint, protocol.fetch_key(self.keys)))


@pytest.fixture(scope="module")
def job(module_lab, key_file, unbound):
    return Job(module_lab, key_file, unbound)


def has_ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        return False
    return True


def test_as_plain_cgi(lab, job, handler_name):
    job.assert_done_by(handler_name, lab.cgi(handler_name, job.config_file))


@pytest.mark.parametrize("arguments", [["--version"], ["--check"], ["--config", "/nonexistent"]])
def test_cgi_ignores_arguments_since_a_query_string_can_become_them(lab, job, arguments):
    job.assert_done_by("odoh-target", lab.cgi("odoh-target", job.config_file, arguments=arguments))


def test_cgi_with_a_bad_config_still_replies_and_logs_the_cause(lab):
    cgi = lab.cgi("odoh-keyconfig", {"keys": {"flie": "keys.json"}})
    reply = cgi.get(odoh.KEYS_PATH)
    assert reply.status in (500, 503)
    assert "flie" in cgi.errors and b"flie" not in reply.body


@pytest.mark.parametrize("setting", [{"rate_limit": {"per_second": 5}}, {"key_mirror": True}])
def test_cgi_refuses_a_setting_that_needs_memory(lab, forwarding, setting):
    upstream = lab.upstream(forwarding.echo)
    cgi = lab.cgi(forwarding.program, forwarding.configure(lab, [upstream.authority], **setting))
    reply = cgi.post(forwarding.path(upstream.authority), forwarding.request_type, b"sealed")
    assert reply.status in (500, 503) and not upstream.requests
    assert next(iter(setting)) in cgi.errors and "CGI" in cgi.errors


def test_on_its_own_unix_socket(lab, job, handler_name):
    job.assert_done_by(handler_name, lab.handler(handler_name, job.config_file))


@pytest.mark.parametrize("host", [
    "127.0.0.1", pytest.param("[::1]", marks=pytest.mark.skipif(not has_ipv6(), reason="no IPv6"))])
def test_on_its_own_tcp_port(lab, job, handler_name, host):
    listen = f"{host}:{lab.free_port()}"
    job.assert_done_by(handler_name, lab.handler(handler_name, job.config_file, listen))


def test_by_socket_activation(lab, job, handler_name):
    path = lab.path("activated.sock")
    with socket.create_server(str(path), family=socket.AF_UNIX) as listener:
        # sd_listen_fds(3): the socket is descriptor 3, and the variables name the process.
        process = lab.spawn(["sh", "-c", 'LISTEN_FDS=1 LISTEN_PID=$$ exec "$@" 3<&0 </dev/null',
                             "sh", *job.argv(handler_name)], stdin=listener)
    job.assert_done_by(handler_name, Socket(f"unix:{path}"))
    assert process.stop() == 0
    assert path.exists(), "the socket belongs to systemd"


def test_sockets_meant_for_another_process_are_left_alone(job):
    done = run(job.argv("odoh-target"), {"LISTEN_FDS": 1, "LISTEN_PID": 1}, check=False)
    assert done.returncode != 0 and "listening on" not in done.stderr


def test_spawned_with_a_listener_on_descriptor_0(lab, job, handler_name):
    path = lab.path("spawned.sock")
    process = lab.spawn(["spawn-fcgi", "-n", "-s", path, "--", *job.argv(handler_name)])
    job.assert_done_by(handler_name, Handler(process, f"unix:{path}", job.config_file))


def test_started_any_other_way_it_says_how(job, handler_name):
    done = run(job.argv(handler_name), check=False)
    assert done.returncode == 2 and "--listen" in done.stderr


def test_help_and_version(handler_name):
    usage = run([program(handler_name), "--help"]).stdout
    assert all(flag in usage for flag in ("--config", "--listen", "--check", "--probe"))
    name, version = run([program(handler_name), "--version"]).stdout.split()[:2]
    assert name == handler_name and version.count(".") == 2


@pytest.mark.parametrize("arguments", [["--frobnicate"], ["--listen"], ["stray"]])
def test_a_wrong_call_exits_2(job, arguments):
    done = run([*job.argv("odoh-target"), *arguments], check=False)
    assert done.returncode == 2 and done.stderr and not done.stdout


@pytest.mark.parametrize("address", ["nonsense:port", "127.0.0.1:99999", "unix:",
                                     "unix:/nonexistent/x.sock", "unix:/tmp/" + "x" * 200])
def test_an_unusable_listen_address_is_named(lab, job, address):
    done = run([*job.argv("odoh-target"), "--listen", address], lab.hosts.env, check=False)
    assert done.returncode in (1, 2) and address[:14].removeprefix("unix:") in done.stderr


def test_check_exits_0_or_1(lab, job, handler_name):
    run([*job.argv(handler_name), "--check"])
    bad = lab.write_config({"server": {"workers": "many"}})
    done = run([program(handler_name), "--config", bad, "--check"], check=False)
    assert done.returncode == 1 and "server.workers" in done.stderr


def test_probe_reports_whether_a_handler_is_up(lab, job, handler_name):
    handler = lab.handler(handler_name, job.config_file)
    probe = [program(handler_name), "--probe", handler.address]
    run(probe)
    handler.stop()
    assert run(probe, check=False).returncode == 1


@pytest.mark.parametrize("kind", ["unix", "tcp"])
def test_an_address_in_use_is_not_taken_over(lab, job, kind):
    listen = f"127.0.0.1:{lab.free_port()}" if kind == "tcp" else None
    first = lab.handler("odoh-target", job.config_file, listen)
    done = run([*job.argv("odoh-target"), "--listen", first.address], check=False)
    assert done.returncode == 1 and "in use" in done.stderr
    job.assert_done_by("odoh-target", first)


def test_a_socket_left_by_a_killed_handler_is_replaced(lab, job):
    first = lab.handler("odoh-target", job.config_file)
    first.signal(signal.SIGKILL)
    first.wait()
    job.assert_done_by("odoh-target", lab.handler("odoh-target", job.config_file, first.address))


def test_a_file_in_the_sockets_place_is_not_removed(lab, job):
    path = lab.path("notes.txt")
    path.write_text("keep me")
    assert run([*job.argv("odoh-target"), "--listen", f"unix:{path}"], check=False).returncode == 1
    assert path.read_text() == "keep me"


@pytest.mark.parametrize("server, mode", [({}, 0o660), ({"socket_mode": "0600"}, 0o600),
                                          ({"socket_mode": "0666"}, 0o666)])
def test_the_socket_has_the_configured_mode(lab, server, mode):
    path = lab.path("mode.sock")
    lab.handler("odoh-proxy", {"server": server}, f"unix:{path}")
    assert path.stat().st_mode & 0o777 == mode


def start_closed(lab, job, way, closing):
    """Returns the process and its socket, once it serves. `closing` is the shell's redirections."""
    path = lab.path("closed.sock")
    argv = job.argv("odoh-target")
    if way == "own-socket":
        process = lab.spawn(["sh", "-c", f'exec "$@" {closing}', "sh", *argv,
                             "--listen", f"unix:{path}"])
    else:
        script = ('LISTEN_FDS=1 LISTEN_PID=$$ exec "$@" 3<&0 </dev/null ' + closing
                  if way == "activated" else 'exec "$@" ' + closing.replace("<&-", ""))
        with socket.create_server(str(path), family=socket.AF_UNIX) as listener:
            process = lab.spawn(["sh", "-c", script, "sh", *argv], stdin=listener)
    process.wait_for(lambda: run([program("odoh-target"), "--probe", f"unix:{path}"],
                                 check=False).returncode == 0, "an answer")
    return process, Socket(f"unix:{path}")


@pytest.mark.parametrize("closing", ["<&-", ">&-", "2>&-", ">&- 2>&-", "<&- >&- 2>&-"])
@pytest.mark.parametrize("way", ["own-socket", "activated", "spawned"])
def test_closed_standard_descriptors_do_no_harm(lab, job, way, closing):
    process, endpoint = start_closed(lab, job, way, closing)
    process.signal(signal.SIGHUP)
    job.assert_done_by("odoh-target", endpoint)
    assert process.stop() == 0


@pytest.mark.parametrize("closing", ["<&-", "2>&-", "<&- 2>&-", "<&- >&- 2>&-"])
def test_nor_under_cgi_or_with_check(job, closing):
    shell = ["sh", "-c", f'exec "$@" {closing}', "sh", *job.argv("odoh-keyconfig")]
    env = {"ODOH_CONFIG": job.config_file, **fastcgi.variables("GET", odoh.KEYS_PATH)}
    reply = run(shell, env, text=False).stdout
    assert reply[:11] == (b"" if " >&-" in closing else b"Status: 200")
    run([*shell, "--check"])


@pytest.fixture(params=["path", "abstract"])
def manager(request, lab):
    """The socket on which systemd hears from a service, and the variable that names it."""
    name = str(lab.path("notify"))
    listener = lab.own(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    listener.bind(name if request.param == "path" else f"\0{name}")
    listener.settimeout(PATIENCE)
    return listener, {"NOTIFY_SOCKET": name if request.param == "path" else f"@{name}"}


def test_systemd_is_told_once_the_handler_serves_and_when_it_stops(lab, job, manager):
    listener, env = manager
    address = f"unix:{lab.path('ready.sock')}"
    process = lab.spawn([*job.argv("odoh-target"), "--listen", address], env)
    assert listener.recv(100) == b"READY=1"
    job.assert_done_by("odoh-target", Socket(address))
    assert process.stop() == 0 and listener.recv(100) == b"STOPPING=1"


def test_systemd_is_told_nothing_by_a_handler_with_a_bad_config(lab, manager):
    listener, env = manager
    done = run([program("odoh-proxy"), "--config", lab.write_config({"proxy": {"typo": 1}}),
                "--listen", f"unix:{lab.path('never.sock')}"], env, check=False)
    listener.setblocking(False)
    assert done.returncode == 1
    with pytest.raises(BlockingIOError):
        listener.recv(100)


def test_no_handler_overrides_a_symbol_of_libfcgi(handler_name):
    """A libfcgi that is linked with -Bsymbolic-functions would take no notice."""
    symbols = run(["nm", "--dynamic", "--defined-only", program(handler_name)]).stdout
    assert not re.findall(r" (?:OS|FCGX)_\w+", symbols)
