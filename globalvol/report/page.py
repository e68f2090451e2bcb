"""Text, tables and figures to one self-contained HTML page. All text is escaped.

page = Page("A run", "Simulated market")
page.verdict("The network wins.", tone="good")
page.heading("Scores")
page.table(frame, "Lower is better.", lowest=["NLL"], formats={"Hits": ".2%"})
page.figure(var_figure(dates, returns, {"99% VaR": var}), "Returns and VaR.")
page.write("report.html")
"""

import base64
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from html import escape
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from matplotlib.axes import Axes

from globalvol import __version__
from globalvol.output import write_text
from globalvol.report.cells import best_cells, format_cells, is_number
from globalvol.report.figures import to_svg

Tone = Literal["", "good", "warn", "bad"]
_LONG_TEXT = 40  # characters, beyond which a cell wraps
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class Page:
    def __init__(self, title: str, subtitle: str = "") -> None:
        self._title, self._subtitle = title, subtitle
        self._parts: list[str] = []
        self._sections: list[str] = []
        self._warned: set[str] = set()

    def heading(self, text: str) -> None:
        """Open a section, which the contents line links to."""
        self._parts.append(f'<h2 id="s{len(self._sections)}">{escape(text)}</h2>')
        self._sections.append(text)

    def subheading(self, text: str) -> None:
        self._parts.append(_tag("h3", text))

    def text(self, text: str) -> None:
        self._parts.append(_tag("p", text))

    def bullets(self, items: Iterable[str]) -> None:
        self._parts.append(_list(items))

    def code(self, text: str) -> None:
        self._parts.append(_tag("pre", text))

    def verdict(self, headline: str, reasons: Iterable[str] = (), *, tone: Tone = "") -> None:
        body = _tag("p", headline) + _list(reasons)
        self._parts.append(f'<div class="callout verdict {tone}">{body}</div>')

    def warning(self, text: str) -> None:
        """Shown once, however often it is given."""
        if text not in self._warned:
            self._warned.add(text)
            self._parts.append(f'<div class="callout warn">{_tag("p", text)}</div>')

    def facts(self, facts: Mapping[str, str]) -> None:
        """A strip of labelled figures."""
        tiles = (f"<div>{_tag('dt', k)}{_tag('dd', v)}</div>" for k, v in facts.items())
        self._parts.append(f"<dl>{''.join(tiles)}</dl>")

    def table(
        self,
        frame: pd.DataFrame,
        caption: str = "",
        *,
        formats: Mapping[str, str] | None = None,
        lowest: Iterable[str] = (),
        tones: Mapping[str, Sequence[str]] | None = None,
        max_rows: int = 60,
    ) -> None:
        """The frame's columns, without its index.

        `formats` gives columns a format spec, `lowest` marks the least value of each column
        named, and `tones` gives a column one tone per row.
        """
        if len(frame) > max_rows:
            caption = f"The first {max_rows:,} of {len(frame):,} rows. {caption}"
        best, cells = best_cells(frame, lowest), format_cells(frame.head(max_rows), formats)
        align = {name: "" if is_number(frame[name]) else "text" for name in frame}

        def cell(row: int, name: Any) -> str:
            text = cells[name].iloc[row]
            return _tag(
                "td",
                text,
                align[name],
                "long" if len(text) > _LONG_TEXT else "",
                "best" if (row, name) in best else "",
                tones[name][row] if tones and name in tones else "",
            )

        head = "".join(_tag("th", str(name), align[name]) for name in frame)
        body = "".join(
            f"<tr>{''.join(cell(row, name) for name in frame)}</tr>" for row in range(len(cells))
        )
        table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
        self._parts.append(_captioned(table, caption))

    def figure(self, axes: Axes, caption: str = "") -> None:
        """The whole figure that `axes` is on. Make it with `figures.new_axes`."""
        # As an image, an SVG can neither run a script nor clash with another's ids.
        source = "data:image/svg+xml;base64," + base64.b64encode(to_svg(axes)).decode()
        self._parts.append(_captioned(f'<img src="{source}" alt="{escape(caption)}">', caption))

    @contextmanager
    def row(self) -> Iterator[None]:
        """Half-width figures side by side, or stacked on a narrow screen."""
        self._parts.append('<div class="row">')
        yield
        self._parts.append("</div>")

    @contextmanager
    def folded(self, summary: str) -> Iterator[None]:
        """Hidden until the reader opens it."""
        self._parts.append(f"<details>{_tag('summary', summary)}")
        yield
        self._parts.append("</details>")

    def html(self) -> str:
        style = Path(__file__).with_name("page.css").read_text(encoding="utf-8")
        links = "".join(f'<a href="#s{i}">{escape(s)}</a>' for i, s in enumerate(self._sections))
        contents = f"<nav>{links}</nav>" if len(self._sections) > 2 else ""
        return "\n".join(
            [
                '<!doctype html><html lang="en"><head><meta charset="utf-8">',
                '<meta name="viewport" content="width=device-width, initial-scale=1">',
                f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
                f"{_tag('title', self._title)}<style>{style}</style></head><body><main>",
                f"<header>{_tag('h1', self._title)}{_tag('p', self._subtitle)}{contents}</header>",
                *self._parts,
                f"<footer>Made by globalvol {__version__}.</footer></main></body></html>\n",
            ]
        )

    def write(self, path: str | os.PathLike[str]) -> None:
        write_text(path, self.html())


def _tag(name: str, text: str, *classes: str) -> str:
    attribute = f' class="{escape(" ".join(filter(None, classes)))}"' if any(classes) else ""
    return f"<{name}{attribute}>{escape(text)}</{name}>"


def _list(items: Iterable[str]) -> str:
    body = "".join(_tag("li", item) for item in items)
    return f"<ul>{body}</ul>" if body else ""


def _captioned(body: str, caption: str) -> str:
    below = _tag("figcaption", caption) if caption else ""
    return f'<figure><div class="scroll">{body}</div>{below}</figure>'
