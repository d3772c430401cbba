"""Fixtures that run a test once for each handler of a kind."""

import pytest

from support import roles
from support.programs import HANDLERS


@pytest.fixture(scope="module", params=[roles.Target, roles.Gateway], ids=["target", "gateway"])
def resolving(request):
    return request.param


@pytest.fixture(scope="module", params=[roles.Proxy, roles.Relay], ids=["proxy", "relay"])
def forwarding(request):
    return request.param


@pytest.fixture(params=HANDLERS)
def handler_name(request):
    return request.param


@pytest.fixture
def target(lab, key_file, unbound):
    return roles.Target(lab, key_file, unbound)
