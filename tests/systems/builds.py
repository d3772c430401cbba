"""Runs make on the source, with its products in a scratch folder."""

import os
from pathlib import Path

from support.process import run
from support.programs import ROOT

LIBRARY_HEADERS = ("bearssl*.h fcgi*.h fastcgi.h jansson*.h sodium sodium.h uv uv.h ldns unbound.h "
                   "openssl nettle crypto_mb */curl")


def make(folder, *arguments, **options):
    return run(["make", "-C", ROOT, f"-j{os.cpu_count()}", f"BUILD={folder}", *arguments],
               timeout=1500, **options)


def script(path, text):
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return path


def library_headers(lab):
    """Options that give a compiler the libraries' headers, and none of glibc's."""
    folder, system = lab.folder("include"), Path("/usr/include")
    for pattern in LIBRARY_HEADERS.split():
        for path in system.glob(pattern):
            if not (folder / path.name).exists():
                (folder / path.name).symlink_to(path)
    # OpenSSL keeps the headers that depend on the architecture apart.
    by_machine = lab.folder("include")
    (by_machine / "openssl").symlink_to(system / machine() / "openssl")
    return ["-isystem", str(folder), "-isystem", str(by_machine)]


def machine():
    return run(["cc", "-print-multiarch"]).stdout.strip()
