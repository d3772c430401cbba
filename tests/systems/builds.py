"""Runs make on the source, with its products in a scratch folder."""

import os
import re
import struct
from pathlib import Path

from support.process import run
from support.programs import ROOT

DT_SYMBOLIC = 16
LIBRARY_HEADERS = ("bearssl*.h fcgi*.h fastcgi.h jansson*.h sodium sodium.h uv uv.h ldns unbound.h "
                   "idn2.h openssl nettle crypto_mb */curl linux asm-generic")


def make(folder, *arguments, **options):
    return run(["make", "-C", ROOT, f"-j{os.cpu_count()}", f"BUILD={folder}", *arguments],
               timeout=1500, **options)


def script(path, text):
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return path


def library_headers(lab):
    """Options that give a compiler the libraries' and the kernel's headers, and none of glibc's."""
    folder, system = lab.folder("include"), Path("/usr/include")
    for pattern in LIBRARY_HEADERS.split():
        for path in system.glob(pattern):
            if not (folder / path.name).exists():
                (folder / path.name).symlink_to(path)
    # OpenSSL and the kernel keep the headers that depend on the architecture apart.
    by_machine = lab.folder("include")
    (by_machine / "openssl").symlink_to(system / machine() / "openssl")
    (by_machine / "asm").symlink_to(system / machine() / "asm")
    return ["-isystem", str(folder), "-isystem", str(by_machine)]


def machine():
    return run(["cc", "-print-multiarch"]).stdout.strip()


def symbolic_libfcgi(lab):
    """A folder with a libfcgi whose calls to itself no program can override, like Ubuntu's.

    The linker leaves spare entries at the end of the dynamic section, and this fills in the first.
    """
    system = Path(f"/usr/lib/{machine()}/libfcgi.so.0")
    offset, count = re.search(r"at offset (\w+) contains (\d+) entries",
                              run(["readelf", "--dynamic", system]).stdout).groups()
    image, copy = bytearray(system.read_bytes()), lab.folder("lib") / system.name
    entry = struct.Struct("lL")
    entry.pack_into(image, int(offset, 16) + (int(count) - 1) * entry.size, DT_SYMBOLIC, 0)
    copy.write_bytes(image)
    assert "(SYMBOLIC)" in run(["readelf", "--dynamic", copy]).stdout
    return copy.parent
