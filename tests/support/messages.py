"""DNS messages, by way of dnspython."""

import base64

import dns.message

from . import unbound

MEDIA_TYPE = "application/dns-message"


def query(name=unbound.NAME, kind="A", edns=True, options=None):
    return dns.message.make_query(name, kind, use_edns=0 if edns else False,
                                  payload=1232 if edns else None, options=options)


def to_wire(message):
    """Takes a name, a message, or bytes that need not be a valid one."""
    if isinstance(message, str):
        message = query(message)
    return message if isinstance(message, bytes) else message.to_wire(max_size=65535)


def parse(wire):
    return dns.message.from_wire(wire)


def records(answer):
    """The answer section's data, as sorted text."""
    return sorted(record.to_text() for rrset in answer.answer for record in rrset)


def get_path(message, path="/dns-query"):
    """RFC 8484, section 4.1."""
    return f"{path}?dns={base64.urlsafe_b64encode(to_wire(message)).decode().rstrip('=')}"
