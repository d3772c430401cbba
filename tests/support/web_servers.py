"""The web server configs that are shipped in deploy/, running on loopback.

A site gets a copy of site.conf with the edits that an operator makes (name, certificate, ports,
role), a link to the other files as they are, and a main config that stands in for Debian's.
"""

import os
import pwd
import shutil
from pathlib import Path

from .programs import ROOT, program
from .web import Client

# mode: the server, and its own word for the way that it reaches the handlers
SERVERS = {
    "nginx": ("nginx", None),
    "lighttpd": ("lighttpd", "fastcgi"),
    "lighttpd-cgi": ("lighttpd", "cgi"),
    "apache": ("apache", "proxy_fcgi"),
    "apache-fcgid": ("apache", "fcgid"),
    "apache-cgi": ("apache", "cgid"),
    "caddy": ("caddy", None),
}
ALL_MODES = tuple(SERVERS)
# Those that the first release had a site.conf for.
MODES = tuple(mode for mode in SERVERS if mode != "caddy")
SOCKET_MODES = ("nginx", "lighttpd", "apache", "caddy")
CGI_MODES = ("lighttpd-cgi", "apache-cgi")

ROLES = {
    "target": ("odoh-target", "odoh-keyconfig", "ohttp-gateway"),
    "proxy": ("odoh-proxy", "ohttp-relay"),
}
ROLES["both"] = ROLES["target"] + ROLES["proxy"]

INCLUDES = {"nginx": "include odoh/", "lighttpd": 'include "odoh/', "apache": "Include odoh/",
            "caddy": "import odoh/"}

# Started by root, each server changes to this user, as it does when deployed.
USER = pwd.getpwnam("www-data") if os.geteuid() == 0 else None

NGINX = """
{user}
daemon off;
worker_processes {workers};
pid {folder}/pid;
error_log {folder}/error.log;
events {{ worker_connections 16384; }}
http {{
    access_log {folder}/access.log;
    client_body_temp_path {folder}/spool/body;
    fastcgi_temp_path {folder}/spool/fastcgi;
    proxy_temp_path {folder}/spool/proxy;
    scgi_temp_path {folder}/spool/scgi;
    uwsgi_temp_path {folder}/spool/uwsgi;
    include site.conf;
}}
"""

LIGHTTPD = """
{user}
server.modules = ("mod_access", "mod_alias", "mod_accesslog")
server.bind = "{folder}/spool/unused.sock"
server.document-root = "{folder}"
server.upload-dirs = ("{folder}/spool")
server.errorlog = "{folder}/error.log"
server.breakagelog = "{folder}/handlers.log"
server.max-worker = {extra_workers}
server.max-fds = 16384
server.http-parseopts = ("url-normalize-required" => "enable", "url-path-2f-decode" => "enable",
                         "url-ctrls-reject" => "enable", "url-path-dotseg-remove" => "enable")
accesslog.filename = "{folder}/access.log"
include "site.conf"
{environment}
"""

APACHE = """
{modules}
{user}
ServerName localhost
Listen 127.0.0.1:{port}
PidFile {folder}/pid
DefaultRuntimeDir {folder}/spool
ErrorLog {folder}/error.log
CustomLog {folder}/access.log "%a %r"
StartServers {workers}
ServerLimit {workers}
ThreadsPerChild 64
MaxRequestWorkers {threads}
MaxSpareThreads {threads}0
<IfModule cgid_module>
    ScriptSock {folder}/spool/cgid
</IfModule>
<IfModule fcgid_module>
    FcgidIPCDir {folder}/spool
    FcgidProcessTableFile {folder}/spool/table
</IfModule>
<Directory />
    Options FollowSymLinks
    AllowOverride None
    Require all denied
</Directory>
{environment}
Include site.conf
"""
APACHE_MODULES = "mpm_event authz_core alias env ssl http2 rewrite macro setenvif"

CADDY = """
{{
    admin off
    auto_https off
    storage file_system {folder}/spool/caddy
    grace_period 1s
    log {{
        output file {folder}/error.log
    }}
    servers {{
        protocols h1 h2
    }}
    default_bind 127.0.0.1
}}
import site.conf
"""


def edit(text, replacements):
    for old, new in replacements.items():
        assert old in text, f"the shipped file no longer has {old!r}"
        text = text.replace(old, str(new))
    return text


def share(path):
    """Lets the web server's user read a file, as `chgrp www-data; chmod g+r` does."""
    if USER:
        os.chown(path, -1, USER.pw_gid)
        os.chmod(path, os.stat(path).st_mode | 0o040)


def named_files(value):
    if isinstance(value, dict):
        return [path for inner in value.values() for path in named_files(inner)]
    return [value] if isinstance(value, Path) and value.is_file() else []


class Site(Client):
    """An HTTP/1.1 client of the site, and a handle on what runs it."""

    def __init__(self, lab, mode, name):
        self.lab, self.mode, self.name = lab, mode, name
        self.server_name, self.interface = SERVERS[mode]
        self.folder = lab.folder(mode)
        self.port, self.private_port = lab.free_port(), lab.free_port()
        self.host = f"{name}:{self.port}"
        self.origin = f"https://{self.host}"
        self.private = Client(f"http://127.0.0.1:{self.private_port}")
        self.handlers = {}
        self.server = self.config_file = None
        self.command = self.env = None
        super().__init__(self.origin, lab.ca.file)

    def client(self, **options):
        return self.lab.client(self.origin, **options)

    def health(self, name):
        return self.private.get(f"/health/{name}")

    def ready(self, name):
        return self.private.get(f"/ready/{name}")

    def metrics(self, name):
        return self.private.get(f"/metrics/{name}")

    def socket(self, name):
        return self.folder / "spool" / f"{name}.sock"

    def access_log(self):
        return (self.folder / "access.log").read_text()

    def error_log(self):
        """All that the web server logged, and any handler that it started."""
        files = (self.folder / name for name in ("error.log", "handlers.log"))
        return self.server.log() + "".join(file.read_text(errors="replace") for file in files)

    def launch(self, programs=None):
        """Starts the processes, or starts them again on the same ports after stop()."""
        for name in list(self.handlers) if programs is None else programs:
            self.handlers[name] = self.lab.handler(name, self.config_file, env=self.env,
                                                   listen=f"unix:{self.socket(name)}")
        self.server = self.lab.spawn(self.command)
        for port in (self.port, self.private_port):
            self.server.wait_for_port(port)

    def stop(self):
        for process in (self.server, *self.handlers.values()):
            process.stop()


def _nginx(site, values, _env):
    edits = {"listen 443": f"listen 127.0.0.1:{site.port}", "listen [::]:443": "#"}
    main = NGINX.format(user=f"user {USER.pw_name};" if USER else "", **values)
    return edits, main, ["nginx", "-e", "stderr", "-c"]


def _lighttpd(site, values, env):
    edits = {"0.0.0.0:443": f"127.0.0.1:{site.port}", '$SERVER["socket"] == "[::]:443"': "#",
             'mode = "fastcgi"': f'mode = "{site.interface}"'}
    pairs = ", ".join(f'"{name}" => "{value}"' for name, value in env.items())
    main = LIGHTTPD.format(
        user=f'server.username = "{USER.pw_name}"' if USER else "",
        environment=f"setenv.set-environment = ({pairs})" if env else "",
        extra_workers=values["workers"] if values["workers"] > 1 else 0, **values)
    return edits, main, ["lighttpd", "-D", "-f"]


def _apache(site, values, env):
    edits = {"*:443": f"*:{site.port}", "MODE proxy_fcgi": f"MODE {site.interface}"}
    modules = [*APACHE_MODULES.split(), *(["proxy"] * (site.mode == "apache")), site.interface]
    setting = "FcgidInitialEnv" if site.interface == "fcgid" else "SetEnv"
    main = APACHE.format(
        modules="\n".join(f"LoadModule {name}_module /usr/lib/apache2/modules/mod_{name}.so"
                          for name in modules),
        user=f"User #{USER.pw_uid}\nGroup #{USER.pw_gid}" if USER else "",
        environment="\n".join(f'{setting} {name} "{value}"' for name, value in env.items()),
        threads=64 * values["workers"], port=site.port, **values)
    return edits, main, ["apache2", "-DFOREGROUND", "-d", site.folder, "-f"]


def _caddy(site, values, _env):
    edits = {"https://odoh.example": f"https://odoh.example:{site.port}"}
    spool = site.folder / "spool"
    return edits, CADDY.format(**values), [
        "env", f"ODOH_SOCKETS={spool}", f"HOME={spool}", "caddy", "run", "--adapter", "caddyfile",
        "--config"]


def _make_folders(site):
    (site.folder / "odoh").symlink_to(ROOT / "deploy" / site.server_name)
    for name in ("spool", "bin"):
        (site.folder / name).mkdir()
    for name in ("access.log", "error.log", "handlers.log"):
        (site.folder / name).touch()
    if USER:
        for path in (site.folder / "spool", *site.folder.glob("*.log")):
            os.chown(path, USER.pw_uid, USER.pw_gid)
        # So that the handlers' sockets get the web server's group.
        (site.folder / "spool").chmod(0o2755)


def _site_edits(site, role, certificate, client_ca, obfuscated):
    include = INCLUDES[site.server_name]
    edits = {
        "/etc/letsencrypt/live/odoh.example/fullchain.pem": certificate.cert_file,
        "/etc/letsencrypt/live/odoh.example/privkey.pem": certificate.key_file,
        "odoh.example": site.name,
        ":9230": f":{site.private_port}",
        f"{include}target.conf": f"{include}{role}.conf",
    }
    if site.server_name != "caddy":
        edits["/run/odoh"] = site.folder / "spool"
    elif obfuscated:
        edits[f"https://{site.host}"] = f"https://{site.host}, :{site.port}"
    if site.interface:
        edits.update({"/usr/bin": site.folder / "bin", "/etc/odoh/odoh.json": site.config_file})
    if client_ca:
        setting = {"nginx": "ssl_client_certificate", "lighttpd": "ssl.verifyclient.ca-file",
                   "apache": "SSLCACertificateFile",
                   "caddy": "import odoh/authority.conf"}[site.server_name]
        edits.update({f"#{setting}": setting, "/etc/odoh/proxy-ca.pem": client_ca,
                      f"#{include}known-proxies": f"{include}known-proxies"})
    if obfuscated:
        edits[f"#{include}obfuscated"] = f"{include}obfuscated"
    return edits


def start(lab, mode, role, config, name="localhost", programs=None, env=None, certificate=None,
          client_ca=None, obfuscated=False, workers=1, sockets=None, site_conf=None):
    """Ready on return.

    `programs` are the handlers to start, by default all of the role's, and `env` is for them.
    `sockets` is {program: path}, for a route with a backend of the caller's own.
    `site_conf` is the file to start from, by default the shipped one.
    """
    site = Site(lab, mode, name)
    site.config_file = lab.write_config(config)
    _make_folders(site)
    env, sockets = env or {}, sockets or {}

    for handler, path in sockets.items():
        site.socket(handler).symlink_to(path)
        share(path)
    programs = [handler for handler in (ROLES[role] if programs is None else programs)
                if handler not in sockets]
    if mode not in SOCKET_MODES:
        # The checkout may be in a folder that the web server's user cannot enter.
        for handler in programs:
            shutil.copy(program(handler), site.folder / "bin")
        for path in named_files(config):
            share(path)

    prepare = {"nginx": _nginx, "lighttpd": _lighttpd, "apache": _apache,
               "caddy": _caddy}[site.server_name]
    edits, main, command = prepare(site, {"folder": site.folder, "workers": workers},
                                   {} if mode in SOCKET_MODES else env)
    certificate = certificate or lab.ca.issue(*dict.fromkeys([name, "localhost", "127.0.0.1"]))
    edits.update(_site_edits(site, role, certificate, client_ca, obfuscated))
    shipped = (site_conf or site.folder / "odoh/site.conf").read_text()
    (site.folder / "site.conf").write_text(edit(shipped, edits))
    (site.folder / "main.conf").write_text(main)

    site.command, site.env = [*command, site.folder / "main.conf"], env
    site.launch(programs if mode in SOCKET_MODES else ())
    return site
