"""The padding rule, at its edges."""

import dns.edns
import dns.rcode
import dns.rdata
import dns.rrset
import pytest

from support import messages, roles

MOST = 65515


async def answer_of_size(query):
    """The first label gives the length of the reply."""
    size = int(query.name.split(".")[0])
    if size > 1232 and not query.tcp:
        return query.send(query.truncated())

    def holding(count):
        response = query.response(None)
        data = dns.rdata.GenericRdata("IN", 65280, bytes(count))
        response.answer.append(dns.rrset.from_rdata(f"{query.name}.", 60, data))
        return messages.to_wire(response)
    query.send(holding(size - len(holding(0))))


@pytest.fixture(scope="module")
def resolver(module_lab):
    return module_lab.resolver(answer_of_size)


@pytest.fixture(scope="module")
def service(module_lab, resolving, key_file, resolver):
    return resolving(module_lab, key_file, resolver, resolver={"timeout_ms": roles.NEVER_MS})


@pytest.fixture(scope="module")
def target(module_lab, key_file, resolver):
    return roles.Target(module_lab, key_file, resolver, resolver={"timeout_ms": roles.NEVER_MS})


def ask(service, size, edns):
    return service.ask(messages.query(f"{size}.test", "TYPE65280", edns))


@pytest.mark.parametrize("size, padded", [
    (100, 468), (464, 468), (465, 936), (3740, 3744), (3741, 4096), (4092, 4096), (4097, 4212),
    (50000, 50076)])
def test_with_an_opt_record_the_padding_is_in_the_dns_message(service, size, padded):
    wire, envelope = ask(service, size, edns=True)
    assert (len(wire), envelope) == (padded, 0)
    answer = messages.parse(wire)
    [padding] = answer.options
    assert answer.answer and padding.otype == dns.edns.PADDING and not any(padding.data)


@pytest.mark.parametrize("size", [4093, 4096])
def test_padding_never_pushes_an_answer_over_4096(service, size):
    wire, envelope = ask(service, size, edns=True)
    assert (len(wire), envelope) == (size, 0)


@pytest.mark.parametrize("size, padded", [
    (100, 468), (468, 468), (469, 936), (3744, 3744), (3745, 4096), (4096, 4096), (4097, 4212)])
def test_without_an_opt_record_the_padding_is_in_the_envelope(target, size, padded):
    wire, envelope = ask(target, size, edns=False)
    assert (len(wire), len(wire) + envelope) == (size, padded)
    assert messages.parse(wire).opt is None


@pytest.mark.parametrize("edns", [True, False])
def test_answers_in_one_block_are_the_same_length_on_the_wire(service, edns):
    def sealed_length(size):
        query = messages.query(f"{size}.test", "TYPE65280", edns)
        return len(service.exchange(query).send(service.handler).body)
    assert len({sealed_length(size) for size in (55, 63, 64, 100, 300, 464)}) == 1
    assert sealed_length(500) > sealed_length(464)


@pytest.mark.parametrize("edns", [True, False])
@pytest.mark.parametrize("size", [65100, MOST])
def test_padding_stops_at_the_most_that_can_be_sealed(target, size, edns):
    wire, envelope = ask(target, size, edns)
    assert len(wire) + envelope == MOST and messages.parse(wire).answer


@pytest.mark.parametrize("edns", [True, False])
@pytest.mark.parametrize("size", [MOST + 1, 65535])
def test_a_longer_answer_becomes_servfail(target, size, edns):
    wire, envelope = ask(target, size, edns)
    assert messages.parse(wire).rcode() == dns.rcode.SERVFAIL and len(wire) + envelope == 468
