"""A bar chart of CPU per query, as SVG."""

from html import escape

from .results import Row, Rows
from .scenarios import PEERS

GROUPS = {"target": "ODoH target", "proxy": "ODoH proxy", "ohttp": "Oblivious HTTP"}
COLOURS = {"handler": "#1f5fa8", "web server": "#9cc3ea", "other servers, in all": "#8a8f98"}
WIDTH, LABELS, BARS, LINE, BAR, MARGIN = 820, 290, 470, 22, 15, 16


def _text(x: float, y: float, text: str, style: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y + BAR - 3:.0f}"{style}>{escape(text)}</text>'


def _box(x: float, y: float, width: float, colour: str) -> str:
    return f'<rect x="{x:.0f}" y="{y:.0f}" width="{width:.0f}" height="{BAR}" fill="{colour}"/>'


def _bar(y: int, name: str, row: Row, total: float, scale: float) -> list[str]:
    handler, web_server, peer = COLOURS.values()
    shapes = [_text(LABELS - 8, y, name, ' text-anchor="end"'),
              _box(LABELS, y, total * scale, peer if name.startswith(PEERS) else web_server),
              _text(LABELS + total * scale + 6, y, f"{total:.0f}")]
    if not name.startswith(PEERS):
        shapes.append(_box(LABELS, y, (row.median("handler_us") or 0) * scale, handler))
    return shapes


def draw(results: dict[str, Rows]) -> str:
    groups = {title: [(name, row, total) for name, row in results[scenario].items()
                      if (total := row.median("server_us"))]
              for scenario, title in GROUPS.items()}
    longest = max(total for bars in groups.values() for _, _, total in bars)
    bold, y = ' font-weight="bold"', MARGIN
    shapes = [_text(MARGIN, y, "CPU per query in microseconds (less is better)", bold)]
    y += LINE
    for place, (meaning, colour) in enumerate(COLOURS.items()):
        x = LABELS + place * 120
        shapes += [_box(x, y, BAR, colour), _text(x + BAR + 5, y, meaning)]
    for title, bars in groups.items():
        y += LINE + LINE // 2
        shapes.append(_text(MARGIN, y, title, bold))
        for name, row, total in bars:
            y += LINE
            shapes += _bar(y, name, row, total, BARS / longest)
    return "\n".join([
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{y + BAR + MARGIN}" '
        'font-family="sans-serif" font-size="13">',
        '<rect width="100%" height="100%" fill="white"/>', *shapes, "</svg>\n"])
