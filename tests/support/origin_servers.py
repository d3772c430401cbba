"""A stock nginx or lighttpd as the far end of a proxy, relay or gateway."""

import contextlib
import signal
from pathlib import Path

from . import fastcgi
from .process import wait_until

NGINX = """
daemon off;
master_process off;
pid {folder}/pid;
events {{}}
http {{
    access_log off;
    client_body_temp_path {folder}/body;
    fastcgi_temp_path {folder}/fastcgi;
    proxy_temp_path {folder}/proxy;
    scgi_temp_path {folder}/scgi;
    uwsgi_temp_path {folder}/uwsgi;
    server {{
        listen 127.0.0.1:{port} ssl http2;
        ssl_certificate {certificate.cert_file};
        ssl_certificate_key {certificate.key_file};
        {more}
    }}
}}
"""

LIGHTTPD = """
server.modules = ("mod_openssl")
server.bind = "127.0.0.1"
server.port = {port}
server.document-root = "{folder}"
server.max-keep-alive-idle = 300
ssl.engine = "enable"
ssl.pemfile = "{certificate.cert_file}"
ssl.privkey = "{certificate.key_file}"
"""


def _start(lab, command, template, more=""):
    folder, port = lab.folder("origin"), lab.free_port()
    config = folder / "server.conf"
    config.write_text(template.format(folder=folder, port=port, certificate=lab.ca.issue(),
                                      more=more))
    server = lab.spawn([*command, config])
    server.wait_for_port(port)
    server.authority = f"localhost:{port}"
    return server


def nginx(lab, directives):
    return _start(lab, ["nginx", "-e", "stderr", "-c"], NGINX, directives)


def lighttpd(lab):
    """It has no files, so it answers 404."""
    return _start(lab, ["lighttpd", "-D", "-f"], LIGHTTPD)


@contextlib.contextmanager
def frozen(process):
    """All that happens meanwhile reaches the process in one turn of its loop."""
    def all_threads_are(state):
        return all(f"State:\t{state}" in status.read_text()
                   for status in Path(f"/proc/{process.pid}/task").glob("*/status"))
    wait_until(lambda: all_threads_are("S"), "it to rest")
    process.signal(signal.SIGSTOP)
    try:
        wait_until(lambda: all_threads_are("T"), "it to stop")
        yield
    finally:
        process.signal(signal.SIGCONT)


def encoded(service, authority, body):
    """A request for a proxy or relay, to send on a connection that is open already."""
    return fastcgi.encode("POST", service.path(authority),
                          {"content-type": service.request_type}, body)
