"""What each side saw of the latest lookup, read from its own logs."""

import re
from urllib.parse import parse_qs

from .stage import Stage, wait_until


def _latest_request(stage: Stage, role: str, count: int) -> list[str]:
    wait_until(lambda: stage.read(f"{role}.seen").count("\n") >= count, f"the {role}'s log")
    return stage.read(f"{role}.seen").splitlines()[-1].split("\t")


def side_by_side(stage: Stage, count: int, titles: tuple[str, str]) -> str:
    """`count` is how many lookups there have been."""
    client, proxy_path, variables, query_size, answer_size = _latest_request(stage, "proxy", count)
    proxy, target_path, _, opened_size, sealed_size = _latest_request(stage, "target", count)
    target = parse_qs(variables).get("targethost", ["a fixed gateway"])[0]
    questions = re.findall(r"info: 127\.0\.0\.1 (\S+ \S+) IN$", stage.read("unbound.log"),
                           re.MULTILINE)
    rows = [
        ("", *(f"The {title} could see" for title in titles)),
        ("who asks", f"{client} (you)", f"{proxy} (the {titles[0]}, not you)"),
        ("request", f"POST {proxy_path}", f"POST {target_path}"),
        ("bound for", target, "itself"),
        ("question", f"{query_size} sealed bytes", f"{questions[-1]} (from {opened_size} bytes)"),
        ("answer", f"{answer_size} sealed bytes", f"all of it (sealed into {sealed_size} bytes)"),
    ]
    return "\n".join(f"  {label:<11}{left:<27}{right}" for label, left, right in rows)
