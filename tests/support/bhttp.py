"""Binary HTTP for a client, from RFC 9292: it writes requests and reads responses."""

from .web import Reply
from .wire import Reader, varint


def _prefixed(data):
    data = data.encode("latin-1") if isinstance(data, str) else data
    return varint(len(data)) + data


def _field_lines(fields):
    fields = fields.items() if isinstance(fields, dict) else fields
    return b"".join(_prefixed(name) + _prefixed(value) for name, value in fields)


def request(method, authority, path, fields=(), content=b"", trailers=(), scheme="https",
            chunk_size=None):
    """Of known length, or with `chunk_size` of indeterminate length. Nothing is validated."""
    control = b"".join(map(_prefixed, (method, scheme, authority, path)))
    if chunk_size is None:
        return varint(0) + control + b"".join(
            map(_prefixed, (_field_lines(fields), content, _field_lines(trailers))))
    chunks = b"".join(_prefixed(content[start:start + chunk_size])
                      for start in range(0, len(content), chunk_size))
    return varint(2) + control + b"".join(
        section + varint(0) for section in (_field_lines(fields), chunks, _field_lines(trailers)))


def _read_fields(reader, known):
    fields = []
    section = Reader(reader.take(reader.varint())) if known and reader else reader
    while section and (size := section.varint()):
        fields.append((section.take(size).decode("latin-1"),
                       section.take(section.varint()).decode("latin-1")))
    return fields


def _read_content(reader, known):
    chunks = []
    while reader and (size := reader.varint()):
        chunks.append(reader.take(size))
        if known:
            break
    return b"".join(chunks)


def parse_response(data):
    """The final response, with `trailers` and `padding` (a count of bytes) added to it."""
    reader = Reader(data)
    known = {1: True, 3: False}[reader.varint()]
    while (status := reader.varint()) < 200:
        _read_fields(reader, known)
    reply = Reply.of(status, _read_fields(reader, known), _read_content(reader, known))
    reply.trailers = _read_fields(reader, known)
    padding = reader.rest()
    assert not any(padding)
    reply.padding = len(padding)
    return reply
