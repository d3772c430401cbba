"""Resolves names over ODoH, over OHTTP and through a stub, shows who saw what, and serves on."""

import argparse
import os
import shlex
import signal
import sys
import textwrap
import time
from pathlib import Path

from .servers import GATEWAY_PATH, forwarder, start_all, start_stub, system_forwarders
from .stage import DemoError, Stage
from .views import side_by_side

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def read_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="demo", description=__doc__)
    parser.add_argument("--programs", type=Path, required=True, help="the folder with odohctl")
    parser.add_argument("--once", action="store_true", help="stop after the lookups")
    parser.add_argument("--resolver", type=forwarder, metavar="IP[:PORT]",
                        help="where names outside the demo's zone go (default: /etc/resolv.conf)")
    return parser.parse_args()


def show(stage: Stage, programs: Path, once: bool, forwarders: list[str]) -> None:
    proxy, target = start_all(stage, programs, forwarders)
    common = ["--ca", str(stage.folder / "ca.pem"), "--target", f"https://{target}/dns-query"]
    odoh = ["--proxy", f"https://{proxy}/proxy"]
    ohttp = ["--gateway", f"https://{target}{GATEWAY_PATH}", "--relay", f"https://{proxy}/relay"]
    lookups = [
        ("Oblivious DoH", ("proxy", "target"), ["www.odoh.test", "A", *odoh]),
        ("Oblivious HTTP", ("relay", "gateway"), ["hello.odoh.test", "TXT", *ohttp]),
    ]
    for count, (protocol, hops, arguments) in enumerate(lookups, start=1):
        print(f"\n{protocol}: you -> {hops[0]} ({proxy}) -> {hops[1]} ({target}) -> Unbound\n")
        answer = stage.run([programs / "odohctl", "query", *arguments, *common])
        print(textwrap.indent(answer.strip(), "  "), end="\n\n")
        print(side_by_side(stage, count, hops))
    print("\nThe keys came from the target itself, which saw your address then, with no question.\n"
          "`odohctl query --key-tunnel` hides that too.")

    port = start_stub(stage, programs, proxy, target)
    dig = ["dig", "@127.0.0.1", "-p", str(port)]
    print(f"\nPlain DNS: any program -> odoh-stub (127.0.0.1:{port}) -> either way above\n")
    answer = stage.run([*dig, "-r", "mail.odoh.test", "+noall", "+answer"])
    print(textwrap.indent(answer.strip(), "  "))

    odohctl = os.path.join(".", os.path.relpath(programs / "odohctl"))
    commands = [
        ("Look up a name through the stub", [*dig, "www.odoh.test"]),
        ("One query with no stub", [odohctl, "query", "odoh.test", "MX", *common, *odoh]),
        ("The same over Oblivious HTTP", [odohctl, "query", "odoh.test", "MX", *common, *ohttp]),
        ("Examine the whole deployment", [odohctl, "check", *common, *odoh, *ohttp]),
    ]
    for purpose, words in commands[:2] if once else commands:
        print(f"\n{purpose}:\n  {shlex.join(words)}")
    if once:
        print("These need the demo running: `make run` without ONCE=1 prints current commands.")
        return

    elsewhere = ", ".join(forwarders) or "the root servers"
    print(f"\nA name outside odoh.test goes on to {elsewhere}, and only when you ask for one.\n"
          f"The demo's keys and logs are in {stage.folder}, and are erased when it stops.\n"
          "Serving. Press Ctrl-C to stop.", flush=True)
    while True:
        time.sleep(0.5)
        stage.check()


def main() -> int:
    arguments = read_arguments()
    forwarders = [arguments.resolver] if arguments.resolver else system_forwarders()
    for number in STOP_SIGNALS:
        signal.signal(number, signal.default_int_handler)
    stage = Stage()
    try:
        show(stage, arguments.programs.resolve(), arguments.once, forwarders)
    except KeyboardInterrupt:
        return 1 if arguments.once else 0
    except (DemoError, OSError) as error:
        print(f"demo: {error}", file=sys.stderr)
        return 1
    finally:
        for number in STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        stage.close()
    return 0


if __name__ == "__main__":
    sys.exit(main())
