"""What can happen to a peer. Each fault also tells the oracle which requests it may cost.

One that tells it nothing may cost none.
"""

import asyncio
import contextlib

from h2.errors import ErrorCodes

from chaos.oracle import NOTICE, RECOVERY, TIMEOUT
from chaos.peer import token_of

FAULTS = []
# lighttpd waits this long for its connections to close before it starts again.
LONGEST_RELOAD = 12


def fault(*kinds):
    """For peers of these kinds: "h2" and "http/1.1" are scripted, and the others real."""
    def register(function):
        FAULTS.append((function, kinds))
        return function
    return register


SCRIPTED, REAL = ("h2", "http/1.1"), ("nginx", "lighttpd", "apache")


@contextlib.asynccontextmanager
async def losing(peer, afterwards=RECOVERY, spared=()):
    """The peer is unwell inside the block, and service must be normal `afterwards`."""
    window = peer.oracle.allow_loss(peer.label, spared)
    yield
    window.end = peer.oracle.now() + afterwards
    peer.oracle.note(peer.label, "is well")
    await asyncio.sleep(afterwards)


@contextlib.contextmanager
def following(peer, script):
    peer.script = script
    yield
    peer.script = peer.answer


@contextlib.asynccontextmanager
async def lull(peer):
    peer.quiet = True
    await peer.storm.settled(peer)
    yield
    peer.quiet = False


def a_while(chance):
    return asyncio.sleep(chance.uniform(0.2, 1.5 * TIMEOUT))


async def burst(peer, chance):
    """Over HTTP/1.1 each request of it costs a handshake."""
    peer.oracle.note(peer.label, "gets a burst")
    await peer.storm.ask_all(peer, chance.randint(10, 16 if peer.kind == "http/1.1" else 40))


@fault(*SCRIPTED)
async def stalls_handshakes(peer, chance):
    async with losing(peer):
        peer.mute.add(peer.address)
        peer.reset()
        await a_while(chance)
        peer.mute.discard(peer.address)


@fault(*SCRIPTED, *REAL)
async def stalls_replies(peer, chance):
    well = asyncio.Event()
    async with losing(peer):
        with following(peer, lambda request: peer.answer(request, well.wait())):
            await asyncio.sleep(chance.uniform(1.1, 1.5) * TIMEOUT)
        well.set()


@fault(*SCRIPTED, *REAL)
async def stalls_one_reply(peer, chance):
    async with lull(peer) if chance.random() < 0.5 else contextlib.nullcontext():
        await peer.storm.ask_all(peer, script=lambda request: peer.answer(
            request, asyncio.sleep(1.5 * TIMEOUT)))


@fault(*SCRIPTED)
async def stalls_under_a_flood(peer, chance):
    """More requests than the handler has room for. The other peers must not notice."""
    async def ignore(request):
        peer.process(request)
    async with peer.storm.flooding, losing(peer):
        peer.mute.add(peer.address)
        with following(peer, ignore):
            await peer.storm.flood(peer)
        peer.mute.discard(peer.address)


@fault(*SCRIPTED)
async def loses_its_connections_silently(peer, chance):
    async with losing(peer):
        peer.black_hole()


@fault(*SCRIPTED)
async def resets_its_connections(peer, chance):
    async with losing(peer, NOTICE, spared=["proxy"]):
        waiting = peer.storm.ask_all(peer, 5)
        await asyncio.sleep(chance.uniform(0, 0.03))
        peer.reset()
    await waiting


@fault(*SCRIPTED)
async def cuts_a_reply_short(peer, chance):
    async def cut(request):
        peer.process(request)
        request.begin(200, {"content-length": len(request.body), **peer.reply_fields(request)})
        await request.write(request.body[:8].upper())
        await asyncio.sleep(0.01)
        request.drop()
    async with losing(peer, NOTICE):
        await peer.storm.ask_all(peer, script=cut)


@fault(*SCRIPTED)
async def closes_idle_connections(peer, chance):
    async with lull(peer):
        for connection in peer.connections:
            peer.close(connection)
        await asyncio.sleep(2 * NOTICE)


@fault("h2")
async def resets_one_stream(peer, chance):
    async def reset(request):
        peer.process(request)
        request.connection.reset(request, ErrorCodes.INTERNAL_ERROR)
    await peer.storm.ask_all(peer, script=reset)


@fault("h2")
async def sends_goaway(peer, chance):
    for _ in range(3):
        waiting = peer.storm.ask_all(peer, 10)
        await asyncio.sleep(chance.uniform(0, 0.02))
        for connection in peer.connections:
            peer.storm.spawn(peer.go_away(connection))
        await waiting


@fault("h2")
async def refuses_each_stream_once(peer, chance):
    async def refuse(request):
        if peer.oracle.tries[token_of(request)] > 1 or not request.stream:
            await peer.answer(request)
        else:
            request.connection.reset(request, ErrorCodes.REFUSED_STREAM)
    with following(peer, refuse):
        await a_while(chance)


@fault("h2")
async def refuses_every_stream(peer, chance):
    async def refuse(request):
        if request.stream:
            request.connection.reset(request, ErrorCodes.REFUSED_STREAM)
        else:
            await peer.answer(request)
    async with losing(peer):
        with following(peer, refuse):
            await a_while(chance)


@fault("h2")
async def refuses_and_then_resets_under_the_retry(peer, chance):
    """A refusal justifies one more copy, and not the one after that."""
    async def betray(request):
        if peer.oracle.tries[token_of(request)] == 1:
            request.connection.reset(request, ErrorCodes.REFUSED_STREAM)
            peer.storm.spawn(peer.go_away(request.connection))
        else:
            peer.process(request)
            peer.reset([request.connection])
    async with losing(peer):
        for _ in range(3):
            await peer.storm.ask_all(peer, script=betray)


@fault(*SCRIPTED, *REAL)
async def restarts(peer, chance):
    async with losing(peer):
        await peer.stop()
        await a_while(chance)
        await peer.start()


@fault(*REAL)
async def is_killed(peer, chance):
    async with losing(peer):
        await peer.stop(kill=True)
        await a_while(chance)
        await peer.start()


@fault(*REAL)
async def reloads(peer, chance):
    """A server closes idle connections at once, which can cross with a request."""
    async with losing(peer), lull(peer) if chance.random() < 0.5 else contextlib.nullcontext():
        peer.server.signal(peer.reload_signal)
        await asyncio.sleep(NOTICE)
        try:
            await asyncio.wait_for(peer.accepting(), LONGEST_RELOAD)
        except asyncio.TimeoutError:
            raise AssertionError(f"{peer.label} is kept from reloading") from None


@fault(*SCRIPTED, *REAL)
async def moves(peer, chance):
    async with losing(peer):
        await peer.stop()
        peer.address = next(peer.addresses)
        await peer.start()
        peer.publish()


@fault(*SCRIPTED)
async def moves_and_leaves_silence_behind(peer, chance):
    async with losing(peer):
        peer.mute.add(peer.address)
        peer.reset()
        peer.address = next(peer.addresses)
        await peer.start()
        peer.publish()


@fault(*SCRIPTED)
async def restarts_while_lookups_fail(peer, chance):
    hosts = peer.storm.lab.hosts
    async with losing(peer):
        chance.choice([hosts.set, hosts.stall])(peer.name)
        await peer.stop()
        await a_while(chance)
        await peer.start()
        await a_while(chance)
        peer.publish()


@fault(*SCRIPTED, *REAL)
async def is_left_by_clients(peer, chance):
    await asyncio.gather(*(peer.storm.ask_all(peer, leave_after=chance.uniform(0.001, 0.03))
                           for _ in range(5)))


@fault(*REAL)
async def gets_a_huge_field(peer, chance):
    await asyncio.gather(peer.storm.ask_all(peer, 10),
                         peer.storm.ask_all(peer, script=peer.answer, fields={"x-a": "~" * 9000}),
                         peer.storm.ask_all(peer, 10))
