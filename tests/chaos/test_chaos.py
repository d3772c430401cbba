"""Steady traffic through the proxy, relay, gateway and stub, while their peers misbehave."""

import asyncio
import os

import pytest

from chaos.storm import Storm
from support.process import wait_until
from support.programs import sanitized

SEEDS = [int(seed) for seed in os.environ.get("CHAOS_SEEDS", "1").split()]
SECONDS = float(os.environ.get("CHAOS_SECONDS", 12))
FAULTS = os.environ.get("CHAOS_FAULTS", "").split()
MEMORY_SLACK_KB = 8192
# libcurl keeps a pair of sockets in each worker, with or without connections.
WORKER_DESCRIPTORS = 2


def assert_memory_comes_back(name, handler, memory):
    if not sanitized():
        wait_until(lambda: handler.memory_kb() <= memory + MEMORY_SLACK_KB,
                   f"the {name} to give back memory, of which it held {handler.memory_kb()} kB")
    print(f"{name}: {memory} kB at the start, {handler.memory_kb()} kB at the end")


def assert_comes_back(storm, name, handler, descriptors, memory):
    def wait_for_descriptors(most):
        wait_until(lambda: handler.descriptors() <= most, f"the {name} to hold {most} descriptors")

    wait_for_descriptors(descriptors + WORKER_DESCRIPTORS * storm.workers)
    assert_memory_comes_back(name, handler, memory)
    assert handler.metrics()["odoh_requests_in_flight"] == 0, name
    handler.reload()
    wait_for_descriptors(descriptors)
    assert handler.stop() == 0, name


@pytest.mark.timeout(SECONDS + 180)
@pytest.mark.parametrize("seed", SEEDS)
def test_the_seed(lab, seed):
    print(f"To repeat this run: make chaos CHAOS_SEEDS={seed} CHAOS_SECONDS={SECONDS:g}")
    storm = Storm(lab, seed, FAULTS)
    handlers = {client.name: client.backend.handler for client in storm.clients}
    before = {name: (each.descriptors(), each.memory_kb()) for name, each in handlers.items()}

    asyncio.run(storm.run(SECONDS))

    print(f"{sum(storm.faults.values())} faults; {storm.oracle.summary()}")
    assert storm.faults, "no fault ran: CHAOS_FAULTS names none, or the run is too short"
    if complaints := storm.oracle.complaints():
        pytest.fail("\n".join([f"seed {seed}:", *complaints]), pytrace=False)
    stub, (descriptors, memory) = storm.stub.handler, storm.stub.at_start
    wait_until(lambda: stub.descriptors() <= descriptors, "the stub to close its descriptors")
    assert_memory_comes_back("stub", stub, memory)
    assert stub.stop() == 0
    for name, handler in handlers.items():
        assert_comes_back(storm, name, handler, *before[name])
