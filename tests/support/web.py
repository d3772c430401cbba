"""HTTP/1.1 and HTTP/2 clients that send a path exactly as it is given."""

import http.client
import re
import socket
import ssl
from dataclasses import dataclass
from urllib.parse import urlsplit

import h2.config
import h2.connection
import h2.events

from .process import PATIENCE


@dataclass
class Reply:
    status: int
    headers: dict  # names in lower case, repeated fields joined with commas
    body: bytes

    @classmethod
    def of(cls, status, fields, body):
        return cls(int(status), field_dictionary(fields), body)

    def proxy_status(self, parameter="error"):
        """A parameter of the Proxy-Status field (RFC 9209), or None."""
        found = re.search(rf";\s*{parameter}=([^;,]+)", self.headers["proxy-status"])
        return found and found[1]

    def failure(self):
        """(status, error type), for a reply that a proxy or relay made itself."""
        return self.status, self.proxy_status()

    def max_age(self):
        return int(re.search(r"max-age=(\d+)", self.headers["cache-control"])[1])

    def __repr__(self):
        return f"Reply({self.status}, {self.headers}, {self.body[:200]!r})"


def field_dictionary(fields):
    headers = {}
    for name, value in fields:
        name = name.lower()
        headers[name] = f"{headers[name]}, {value}" if name in headers else value
    return headers


class Endpoint:
    """Anything with request(method, path, headers, body): a site, or a handler on its own."""

    def get(self, path, headers=None, **options):
        return self.request("GET", path, headers, b"", **options)

    def post(self, path, media_type, body, headers=None, **options):
        headers = {"content-type": media_type, **(headers or {})}
        return self.request("POST", path, headers, body, **options)


class Client(Endpoint):
    """One connection for each request, always to 127.0.0.1, from the loopback address `source`."""

    def __init__(self, url, ca_file=None, http2=False, certificate=None, source="127.0.0.1"):
        self.url = urlsplit(url)
        self.http2 = http2
        self.source = source
        self.tls = None
        if self.url.scheme == "https":
            self.tls = ssl.create_default_context(cafile=ca_file)
            self.tls.set_alpn_protocols(["h2" if http2 else "http/1.1"])
            if certificate:
                self.tls.load_cert_chain(*certificate)

    def connect(self):
        stream = socket.create_connection(("127.0.0.1", self.url.port), PATIENCE, (self.source, 0))
        stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if self.tls:
            return self.tls.wrap_socket(stream, server_hostname=self.url.hostname)
        return stream

    def fields(self, method, headers, body):
        """A header whose value is None is left out."""
        headers = {"host": self.url.netloc, **(headers or {})}
        if body or method == "POST":
            headers.setdefault("content-length", str(len(body)))
        return {name: value for name, value in headers.items() if value is not None}

    def request(self, method, path, headers=None, body=b""):
        headers = self.fields(method, headers, body)
        with self.connect() as stream:
            if self.http2:
                return _http2(stream, method, path, headers, body)
            send_http1(stream, method, path, headers, body)
            return read_http1(stream, method)


def send_http1(stream, method, path, headers, body):
    if body and "content-length" not in headers:
        headers["transfer-encoding"] = "chunked"
        body = b"%x\r\n%s\r\n0\r\n\r\n" % (len(body), body)
    lines = [f"{method} {path} HTTP/1.1", *(f"{name}: {value}" for name, value in headers.items())]
    try:
        stream.sendall("\r\n".join([*lines, "", ""]).encode("latin-1") + body)
    except (ConnectionError, ssl.SSLEOFError):
        pass  # A server may refuse a large body before it has all been sent.


def read_http1(stream, method):
    with http.client.HTTPResponse(stream, method=method) as response:
        response.begin()
        return Reply.of(response.status, response.getheaders(), response.read())


def _http2(stream, method, path, headers, body):
    assert stream.selected_alpn_protocol() == "h2", "the server does not offer HTTP/2"
    connection = h2.connection.H2Connection(h2.config.H2Configuration(header_encoding="latin-1"))
    connection.initiate_connection()
    control = {":method": method, ":scheme": "https", ":authority": headers.pop("host"),
               ":path": path}
    connection.send_headers(1, [*control.items(), *headers.items()], end_stream=not body)
    fields, content = {}, b""
    while True:
        while body and not fields and (room := connection.local_flow_control_window(1)):
            size = min(room, connection.max_outbound_frame_size)
            connection.send_data(1, body[:size], end_stream=len(body) <= size)
            body = body[size:]
        stream.sendall(connection.data_to_send())
        data = stream.recv(65536)
        if not data:
            raise ConnectionError("the server closed the connection")
        for event in connection.receive_data(data):
            if isinstance(event, h2.events.ResponseReceived):
                fields = field_dictionary(event.headers)
            elif isinstance(event, h2.events.DataReceived):
                content += event.data
                connection.acknowledge_received_data(event.flow_controlled_length, 1)
            elif isinstance(event, h2.events.StreamEnded):
                return Reply(int(fields.pop(":status")), fields, content)
            elif isinstance(event, h2.events.StreamReset):
                raise ConnectionError(f"the server reset the stream: {event.error_code!r}")
