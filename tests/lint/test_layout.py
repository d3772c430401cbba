"""The layout check, on small trees with one fault each."""

import sys

import pytest

from support.process import run
from support.programs import ROOT

SOUND = {"common/codec/wire.h": "", "common/base/log.h": '#include "codec/wire.h"\n',
         "common/server/reply.h": '#include "base/log.h"\n', "handlers/proxy/url.h": "",
         "handlers/proxy/main.c": '#include "url.h"\n#include "server/reply.h"\nint main;\n'}


def check(lab, files):
    tree = lab.folder("tree")
    for name, text in {**SOUND, **files}.items():
        (tree / name).parent.mkdir(parents=True, exist_ok=True)
        (tree / name).write_text(text)
    for source in tree.rglob("*.c"):
        run(["cc", "-c", "-Icommon", source, "-o", source.with_suffix(".o")], cwd=tree)
    return run([sys.executable, ROOT / "tests/lint/layout.py", "."], cwd=tree, check=False)


def test_a_sound_tree_passes(lab):
    done = check(lab, {})
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("files, complaint", [
    ({"common/codec/up.h": '#include "base/log.h"\n'}, "up.h includes common/base/log.h"),
    ({"common/codec/up.h": '#include "../base/log.h"\n'}, "up.h includes common/base/log.h"),
    ({"common/codec/up.h": "# include <base/log.h>\n"}, "up.h includes common/base/log.h"),
    ({"common/client/route.h": '#include "server/reply.h"\n'}, "route.h includes"),
    ({"handlers/relay/own.h": '#include "../proxy/url.h"\n'}, "own.h includes"),
    ({"common/base/a.h": '#include "b.h"\n', "common/base/b.h": '#include "a.h"\n'}, "a circle"),
    ({"common/base/a.c": "int b(void); int a(void) { return b(); }",
      "common/base/b.c": "int a(void); int b(void) { return a(); }"}, "a circle"),
    ({"common/codec/a.c": "int b(void); int a(void) { return b(); }",
      "common/base/b.c": "int b(void) { return 0; }"}, "a.c calls common/base/b.c"),
    ({"common/base/a.c": "", "common/keys/a.c": ""}, "2 files are called a.c"),
    ({"common/client/a.h": "curl_easy_setopt"}, "libcurl's options"),
    ({"common/misc/a.h": ""}, "on no floor"),
    ({"deploy/tool/a.c": ""}, "not an example"),
])
def test_a_fault_is_named(lab, files, complaint):
    done = check(lab, files)
    assert done.returncode == 1 and complaint in done.stderr
