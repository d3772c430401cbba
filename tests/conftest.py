"""Fixtures for every test, and the closing line of a run."""

import resource

import pytest

pytest.register_assert_rewrite("support")

from support.lab import Lab  # noqa: E402


def pytest_configure():
    # Some tests hold thousands of connections.
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(hard, 65536), hard))


@pytest.fixture
def lab():
    with Lab() as opened:
        yield opened


@pytest.fixture(scope="module")
def module_lab():
    with Lab() as opened:
        yield opened


@pytest.fixture(scope="session")
def session_lab():
    with Lab() as opened:
        yield opened


@pytest.fixture(scope="session")
def unbound(session_lab):
    return session_lab.unbound()


@pytest.fixture(scope="session")
def key_file(session_lab):
    """Shared between tests: one that changes a key file makes its own."""
    return session_lab.key_file()


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    """Shows the end of each log under a test that failed."""
    report = (yield).get_result()
    if report.failed and report.when == "call":
        for name in ("lab", "module_lab"):
            for path, text in (item.funcargs[name].logs() if name in item.funcargs else {}).items():
                if text:
                    report.sections.append((path.name, text[-2000:]))


def pytest_unconfigure(config):
    reporter = config.pluginmanager.get_plugin("terminalreporter")
    if reporter and not hasattr(config, "workerinput") and not config.option.collectonly:
        def count(*outcomes):
            return sum(len(reporter.stats.get(outcome, ())) for outcome in outcomes)
        reporter.write_line(f"{count('passed')} passed, {count('failed', 'error')} failed, "
                            f"{count('skipped')} skipped")
