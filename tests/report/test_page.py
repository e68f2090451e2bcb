import base64
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from globalvol.report.figures import add_legend, new_axes, var_figure
from globalvol.report.page import Page
from globalvol.report.sheet import Sheet

NAME = '_<script>"$x^$ & 日本\x07'
DAYS = np.arange("2024-01-01", "2024-01-05", dtype="datetime64[D]")


def filled():
    page = Page(NAME, NAME)
    for add in (page.heading, page.text, page.warning, page.warning, page.verdict, page.code):
        add(NAME)
    page.facts({NAME: NAME})
    page.table(pd.DataFrame({NAME: [NAME]}), NAME)
    page.figure(var_figure(DAYS, [1, -3, -2, -4], {NAME: [-2] * 4}), NAME)
    return page.html()


def test_text_stays_text_and_the_page_needs_no_other_file():
    html = filled()

    svg = base64.b64decode(re.search(r'base64,([^"]+)', html)[1])
    drawn = [text.strip() for text in ElementTree.fromstring(svg).itertext()]
    assert "<script" not in html
    assert html.count('class="callout warn"') == 1
    assert not re.search(r'(src|href)="(?!data:|#)', html)
    assert NAME.replace("\x07", "?") in drawn
    assert "2 exceedances" in drawn


def test_the_same_content_gives_the_same_bytes():
    assert filled() == filled()


def test_long_tables_are_cut_and_say_so():
    page = Page("")
    page.table(pd.DataFrame({"loss": np.arange(10_000.0)[::-1]}), max_rows=5)

    assert page.html().count("<td") == 5
    assert "The first 5 of 10,000 rows" in page.html()


def test_latex_is_escaped_and_marks_the_best():
    frame = pd.DataFrame({"Model": ["a_b", "[c]"], "Joint 1%": [-1.5, 2.0], "NLL": [np.nan, 1]})

    lines = Sheet(frame, lowest=["Joint 1%"]).latex().splitlines()

    assert lines[3] == r"Model & Joint 1\% & NLL \\"
    assert lines[5:7] == [r"a\_b & \textbf{$-$1.5000} & -- \\", r"{[}c] & 2.0000 & 1.0000 \\"]


def test_a_long_legend_leaves_room_for_the_plot():
    axes = new_axes(half=True)
    for k in range(24):
        axes.plot([0, k], label=f"a model with many options in its name, {k}")
    add_legend(axes)
    axes.figure.draw_without_rendering()
    assert axes.bbox.height / axes.figure.dpi > 1.5
    assert axes.get_legend().get_window_extent().y1 <= axes.figure.bbox.y1
