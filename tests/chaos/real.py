"""nginx, lighttpd and Apache as other people run them, in front of a scripted application."""

import asyncio
import signal
import ssl

from chaos.peer import Peer
from support.web_servers import USER

# nginx sends GOAWAY after 100 requests here, in place of 1000, so that a short run meets several.
# The others keep idle connections as long as nginx does: over HTTP/1.1, a close that crosses with a
# request loses it through no fault of the sender.
NGINX = """
daemon off;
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
        listen {address}:{port} ssl http2;
        ssl_certificate {cert_file};
        ssl_certificate_key {key_file};
        keepalive_requests 100;
        client_body_buffer_size 64k;
        location / {{
            proxy_pass http://127.0.0.1:{application};
            proxy_http_version 1.1;
            proxy_buffering off;
        }}
    }}
}}
"""

LIGHTTPD = """
server.modules = ("mod_openssl", "mod_proxy")
server.bind = "{address}"
server.port = {port}
server.document-root = "{folder}"
server.upload-dirs = ("{folder}")
server.stream-response-body = 2
server.max-keep-alive-idle = 75
ssl.engine = "enable"
ssl.pemfile = "{cert_file}"
ssl.privkey = "{key_file}"
proxy.server = ("" => (("host" => "127.0.0.1", "port" => {application})))
"""

APACHE = "".join(
    f"LoadModule {name}_module /usr/lib/apache2/modules/mod_{name}.so\n"
    for name in ("mpm_event", "authz_core", "ssl", "http2", "proxy", "proxy_http")
) + (f"User #{USER.pw_uid}\nGroup #{USER.pw_gid}" if USER else "") + """
ServerName {name}
Listen {address}:{port}
PidFile {folder}/pid
DefaultRuntimeDir {folder}
ErrorLog {folder}/error.log
StartServers 1
KeepAliveTimeout 75
Protocols h2 http/1.1
SSLEngine on
SSLCertificateFile {cert_file}
SSLCertificateKeyFile {key_file}
ProxyPass / http://127.0.0.1:{application}/ flushpackets=on
"""

# label: the config, the command that takes it, and the signal for a graceful reload
SERVERS = {
    "nginx": (NGINX, ["nginx", "-e", "stderr", "-c"], signal.SIGHUP),
    "lighttpd": (LIGHTTPD, ["lighttpd", "-D", "-f"], signal.SIGUSR1),
    "apache": (APACHE, ["apache2", "-DFOREGROUND", "-f"], signal.SIGUSR1),
}


class Real(Peer):
    def __init__(self, storm, label):
        super().__init__(storm, label)
        self.kind = label
        self.template, self.command, self.reload_signal = SERVERS[label]
        self.folder, self.application_port = storm.lab.folder(label), storm.lab.free_port()
        self.trust = ssl.create_default_context(cafile=storm.lab.ca.file)
        self.application = self.server = None

    async def start(self):
        self.application = await asyncio.start_server(
            lambda *stream: self.storm.spawn(self.serve(*stream)), "127.0.0.1",
            self.application_port, backlog=1024)
        config = self.folder / "server.conf"
        config.write_text(self.template.format(
            folder=self.folder, name=self.name, address=self.address, port=self.port,
            application=self.application_port, **self.certificate._asdict()))
        self.server = self.storm.lab.spawn([*self.command, config])
        await self.accepting()

    async def accepting(self):
        """Returns once a handshake has succeeded."""
        while True:
            assert self.server.running(), self.server.log()
            try:
                _, writer = await asyncio.open_connection(self.address, self.port, ssl=self.trust,
                                                          server_hostname=self.name)
                writer.transport.abort()
                return
            except OSError:
                await asyncio.sleep(0.05)

    async def stop(self, kill=False):
        await asyncio.to_thread(self.server.kill if kill else self.server.stop)
        self.application.close()
