"""Where the programs under test are, and the environment that they get."""

import os
import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BIN = Path(os.environ.get("TEST_BIN", ROOT / "build/bin")).resolve()
HANDLERS = ("odoh-target", "odoh-keyconfig", "odoh-proxy", "ohttp-gateway", "ohttp-relay")

# A run that is meant for another libcurl must not fall back on the system's.
PASSED_ON = ("LD_LIBRARY_PATH",)
SANITIZER_REPORT = re.compile(r"(ERROR|WARNING|FATAL): \w+Sanitizer|: runtime error: ")


def program(name):
    path = BIN / name
    if not path.exists():
        raise FileNotFoundError(f"{path} is not built: run make, or set TEST_BIN")
    return path


def sanitized():
    """Whether the programs carry a sanitizer's runtime, which changes their memory and links."""
    return re.search(rb"lib[at]san\.so", program("odoh-target").read_bytes()) is not None


def environment(extra=None):
    """A small environment, so that the user's own ODOH_* or proxy settings change no result."""
    return {
        "PATH": os.environ["PATH"] + ":/usr/sbin:/sbin",
        "LC_ALL": "C.UTF-8",
        **{name: os.environ[name] for name in PASSED_ON if name in os.environ},
        # A preloaded clock comes before the ASan runtime.
        "ASAN_OPTIONS": "verify_asan_link_order=0",
        "UBSAN_OPTIONS": "print_stacktrace=1",
        "TSAN_OPTIONS": "second_deadlock_stack=1",
        **{name: str(value) for name, value in (extra or {}).items()},
    }


def assert_no_sanitizer_report(text, source):
    found = SANITIZER_REPORT.search(text)
    assert not found, f"{source}:\n{text[found.start():][:8000]}"
