"""An nginx in front of one socket, for the cases that the shipped config does not fit."""

from pathlib import Path
from typing import Any

from .rig import CORES, Rig

MAIN = """
daemon off;
worker_processes {workers};
pid {folder}/pid;
error_log stderr;
events {{ worker_connections 4096; }}
http {{
    access_log off;
    client_body_temp_path {folder}/body;
    fastcgi_temp_path {folder}/fastcgi;
    proxy_temp_path {folder}/proxy;
    scgi_temp_path {folder}/scgi;
    uwsgi_temp_path {folder}/uwsgi;
    upstream next {{ server {upstream}; keepalive 256; keepalive_requests 1000000; }}
    server {{ {server} }}
}}
"""
_TLS = """listen 127.0.0.1:{port} ssl http2; ssl_protocols TLSv1.3;
    ssl_certificate {certificate.cert_file}; ssl_certificate_key {certificate.key_file};"""
_KEEP = "keepalive_requests 1000000;"
_TO_FASTCGI = """
    location / {{ fastcgi_pass next; fastcgi_keep_conn on; include /etc/nginx/fastcgi_params; }}"""
_TO_HTTP = """
    location / {{ proxy_pass http://next; proxy_http_version 1.1; proxy_set_header Connection ""; }}
"""

STOCK = _TLS + _TO_FASTCGI  # sends GOAWAY after every thousand requests
TLS_TO_HTTP = _TLS + _KEEP + _TO_HTTP
PLAIN_TO_FASTCGI = "listen 127.0.0.1:{port};" + _KEEP + _TO_FASTCGI


def start(lab: Any, rig: Rig, server: str, upstream: Path) -> tuple[int, int]:
    """Returns its port and its process id."""
    folder, port = lab.folder("plumbing"), lab.free_port()
    upstream.chmod(0o666)
    (folder / "nginx.conf").write_text(MAIN.format(
        workers=CORES, folder=folder, upstream=f"unix:{upstream}",
        server=server.format(port=port, certificate=rig.certificate)))
    process = lab.spawn(["nginx", "-e", "stderr", "-c", folder / "nginx.conf"])
    process.wait_for_port(port)
    return port, process.pid
