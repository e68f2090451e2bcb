"""A known panel reads back equal in any dialect, and any bytes give a panel or a clear error."""

import csv
import gzip
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from known_prices import assert_holds, closes, long

import globalvol as gv
from globalvol.io.tables.other_tables import parse_dates, parse_names, parse_numbers, read_table

DATES = [
    *["%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%Y年%m月%d日", "%Y-%b-%d", "%y-%m-%d"],
    *["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y", "%d/%m/%y", "%m/%d/%y", "%d.%m.%y"],
    *["%d %b %Y", "%d-%b-%y", "%b %d, %Y", "%d%b%Y", "%A, %B %d, %Y", "%m/%d/%Y 4:00 PM"],
    *["%Y-%m-%d 00:00:00+09:00", "%Y-%m-%dT23:30:00-05:00", "serial", "seconds", "milliseconds"],
    *["%a %b %d 23:30:00 EST %Y", "%d%b%Y:00:00:00", "%Y-%m-%d (%a)", "%Y_%m_%d", "%Y-%m-%d+01:00"],
]
NAMES = ["005930", "NA", "TRUE", "7203.T", "^GSPC", "BRK B", "1e5", "=cmd()", "<script>", "a,b"]


def spelt(day, spelling):
    numbers = {
        "serial": (day - pd.Timestamp("1899-12-30")).days,
        "seconds": int(day.timestamp()),
        "milliseconds": int(day.timestamp()) * 1000,
    }
    return str(numbers[spelling]) if spelling in numbers else day.strftime(spelling)


@st.composite
def dialect_files(draw):
    def pick(*choices):
        return draw(st.sampled_from(choices))

    names = draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=3, unique=True))
    prices = closes(names, 25, pick("1999-12-20", "2024-02-05"), level=pick(3, 990, 2_000_000))
    prices.iloc[draw(st.integers(0, 24)), 0] = np.nan
    decimal, thousands = pick((".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", " "))
    money, missing, spelling = pick("{}", "${}", "{} €"), pick("", "N/A", "-", "null"), pick(*DATES)
    case = pick(str.lower, str.upper, str.title)

    def number(value):
        marks = str.maketrans({",": thousands, ".": decimal})
        return missing if np.isnan(value) else money.format(f"{value:,.2f}".translate(marks))

    if draw(st.booleans()):
        header = [case("date"), *names]
        rows = [[spelt(day, spelling), *map(number, row)] for day, row in prices.iterrows()]
    else:
        header = [case("date"), case(pick("ticker", "symbol")), case(pick("close", "adj close"))]
        rows = [[spelt(d, spelling), name, number(c)] for d, name, c in long(prices).to_numpy()]
    rows = pick(rows, rows[::-1], rows[1::2] + rows[::2])
    if draw(st.booleans()):
        header, rows = header[::-1], [row[::-1] for row in rows]
    rows.insert(draw(st.integers(1, 20)), pick([], [""] * len(header), ["Holiday week"], header))
    above = pick([], [["Société Générale, daily prices"], []], [["Exported", "2024-03-01"]])
    below = pick([], [[], ["Source: the exchange, 2024"]])

    text = io.StringIO()
    quoting, end = pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL), pick("\n", "\r\n", "\r")
    writer = csv.writer(text, delimiter=pick(*",;\t|"), quoting=quoting, lineterminator=end)
    writer.writerows([*above, header, *rows, *below])
    legacy = ["cp1252"] * ("年" not in spelling) + ["gbk"] * ("年" in spelling and "€" not in money)
    data = text.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", "utf-16-le", *legacy))
    return pick(data, gzip.compress(data, mtime=0)), prices


@settings(max_examples=120)
@given(dialect_files())
def test_a_known_panel_reads_back_equal(case):
    data, prices = case
    assert_holds(gv.read(io.BytesIO(data)), prices)


TOKENS = [
    *[
        "date",
        "close",
        "series",
        "return",
        "open",
        "high",
        "low",
        "Ticker",
        "PERMNO",
        "RET",
        "sep=",
    ],
    *["2020-01-02", "2020-01-03", "01/02/20", "20200106", "43831", "1.5", "-0.01", "1,234", "0"],
    *["1e308", "inf", "NA", "%", "$", "é", "²", "٣", "\ufeff", "\x00", "PK\x03\x04", "PAR1"],
    *',,,,;\t| "\n\n\n\r',
]
SEEDS = [
    long(closes(days=4)).to_csv(index=False).encode(),
    closes(days=4).to_csv(sep=";", decimal=",").encode("utf-16"),
    gzip.compress(closes(days=4).to_csv().encode(), mtime=0),
    closes(days=4).to_parquet(),
]


@st.composite
def damaged_files(draw):
    data = bytearray(draw(st.sampled_from(SEEDS)))
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, len(data)))
        patch = draw(st.binary(max_size=2) | st.sampled_from(TOKENS).map(str.encode))
        data[at : at + draw(st.sampled_from([0, len(patch), 12]))] = patch
    return bytes(data)


@pytest.mark.filterwarnings("ignore::globalvol.core.errors.GlobalvolWarning")
@settings(max_examples=500)
@given(
    st.binary()
    | st.lists(st.sampled_from(TOKENS), max_size=40).map(lambda parts: "".join(parts).encode())
    | damaged_files()
)
def test_any_bytes_give_a_panel_or_a_clear_error(data):
    try:
        panel = gv.read(io.BytesIO(data))
    except gv.InputError as error:
        message = str(error)
    else:
        assert np.isfinite(panel.returns).all()
        assert all((np.diff(one.days) > 0).all() for one in panel.chunks(1))
        return
    assert "the stream" in message or "the data" in message


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        ("gbk", "日期,收盘价"),
        ("cp932", "日付,終値"),
        ("cp1250", "Data,Zamknięcie"),
        ("cp1251", "Дата,Цена"),
        ("cp1252", "Date,Clôture"),
    ],
)
def test_legacy_encodings(encoding, header, prices, write):
    text = f"{header}\n{prices.AAA.to_csv(header=False)}"
    assert_holds(gv.read(write(text.encode(encoding))), prices[["AAA"]])


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["987", "1.002", "1.010"], [987, 1002, 1010]),
        (["1", "1,002", "1,011"], [1, 1.002, 1.011]),
        (["1,234", "1,5"], [1.234, 1.5]),
        (["1,234", "1,23,456.5"], [1234, 123456.5]),
        (["(1.5)", "\u22122", "3-", "-$4", "1.5M", "１２"], [-1.5, -2, -3, -4, 1.5e6, 12]),  # noqa: RUF001
    ],
)
def test_numbers_are_settled_by_their_column(cells, expected):
    table = read_table(io.StringIO("\n".join(["series;value", *(f"A;{cell}" for cell in cells)])))
    assert parse_numbers(table["value"]).tolist() == expected


def test_other_tables_keep_names_and_lose_notes(write):
    text = "My book\n\nSeries;Value;Date\n005930;1.234,5;31/01/2024\nNA;-3;\nTotal;1.231,5;\n"
    with pytest.warns(gv.GlobalvolWarning, match="line 6, which is a total"):
        table = read_table(write(text))

    assert parse_names(table["Series"]).tolist() == ["005930", "NA"]
    assert parse_numbers(table["Value"]).tolist() == [1234.5, -3]
    assert parse_dates(table["Date"])[0] == np.datetime64("2024-01-31").astype(int)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('series,value\nA,5\nB,"1,200"\nC,8', [5, 1200, 8]),
        ("series,value\nA,900\nB,1.200", [900, 1.2]),
        ("series;value;price\nA;10.000;9,5\nB;2.500;7", [10_000, 2500]),
        ("series;value;price\nA;10,000;9,5\nB;2,500;7", [10, 2.5]),
        ("series;value\nA;10.000\nB;2.500", None),
        ("series\tvalue\nA\t10,000\nB\t2,500", None),
    ],
)
def test_three_digits_after_a_mark_are_settled_by_the_table_or_refused(text, expected):
    if expected:
        assert parse_numbers(read_table(io.StringIO(text))["value"]).tolist() == expected
    else:
        with pytest.raises(gv.InputError, match="thousands or for decimals"):
            parse_numbers(read_table(io.StringIO(text))["value"])


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1251", ["Зорька", "Ветрогон"]),
        ("cp949", ["삼성전자", "카카오"]),
        ("cp932", ["任天堂"]),
        ("gbk", ["万科A"]),
        ("cp1250", ["Żywiec", "Łódź"]),
        ("cp1252", ["Ørsted", "Nestlé"]),
        ("utf-16-be", ["任天堂", "Зорька"]),
    ],
)
def test_names_in_legacy_encodings(encoding, names, write):
    prices = closes(names)
    assert_holds(gv.read(write(long(prices).to_csv(index=False).encode(encoding))), prices)


@pytest.mark.parametrize("last", ["2023-03-01,19", "2023-03-01,195.3,1"])
def test_a_last_line_that_is_cut_short_is_refused(last, write):
    prices = closes(level=190)
    text = (prices.AAA.rename("Close") if last.count(",") == 1 else prices).to_csv()
    assert gv.read(write(text.rstrip())).n_rows
    with pytest.raises(gv.InputError, match=f"last line, '{last}', is cut short"):
        gv.read(write(text + last))
    with pytest.raises(gv.InputError, match="is cut short"):
        gv.read(write(prices.to_csv() + "2023-03-01,195.3"))


def test_whole_prices_that_pass_a_thousand(write):
    close = pd.Series(
        np.geomspace(100, 5000, 300).round(), pd.bdate_range("2023-01-02", periods=300)
    )
    rows = "".join(f"{day:%F};{price:,.0f}\n".replace(",", ".") for day, price in close.items())
    assert_holds(gv.read(write(f"Date;Close\n{rows}")), close.to_frame("AAA"))


@pytest.mark.parametrize("separator", ",;\t")
def test_spaces_separate_cells_only_where_nothing_else_does(separator):
    option = "A 06/21/2024 200.00 C"
    text = f"Symbol,Value\nMSFT,1000\n{option},500\n".replace(",", separator)
    assert parse_names(read_table(io.StringIO(text))["Symbol"]).tolist() == ["MSFT", option]
    spaced = read_table(io.StringIO("Date Close\n2024-06-20 1,5\n2024-06-21 1,6\n"))
    assert parse_numbers(spaced["Close"]).tolist() == [1.5, 1.6]
