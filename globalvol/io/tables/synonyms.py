"""What vendors call their columns. Within a role, an earlier name is preferred."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache

from globalvol.core.panel import RANGE

NAMES = {
    "date": """date ds dlycaldt caldt tradedate tradingdate datadate exchangedate observationdate
        pricedate date1 traddt dates datetime timeperiod day timestamp time opentime dt period data
        datum fecha datetimeutc dtyyyymmdd yyyymmdd 日期 交易日期 时间 净值日期 trddt 日付 日付け
        날짜 일자 дата tarih ngày tanggal dato päivämäärä วันที่ วันเดือนปี التاريخ تاريخ""",
    "series": """permno series uniqueid seriesid tscode ticker symbol tckrsymb symroot tic ric code
        instrument security secid stockcode itemid asset stock isin cusip gvkey id pair coin tickers
        symbols stkcd 股票代码 证券代码 代码 コード 銘柄コード 종목코드 тикер mãck kodesaham sembol
        name company 股票名称 名称""",
    "total return": "dlyret dretwd",
    "adjusted": """adjclose adjustedclose closeadj closeadjusted adjusted adjprice adjustedprice
        adjcloseprice totalreturnindex totreturnindexgrossdvds 复权收盘价 后复权价 調整後終値
        수정종가 수정주가 終値調整値 giáđiềuchỉnh düzeltilmişkapaniş
        adjcloseadjustedclosepriceadjustedforsplitsanddividendandorcapitalgaindistributions""",
    "close": """close closelast closeprice closingprice priceclose pxlast clspric lastprice dlyclose
        dlyprc prc prccd trdprc1 tradeclose closing settle pxsettle price prices zamknięcie schluss
        schlusskurs kurs zuletzt clôture dernier cierre último precio chiusura fechamento preço
        slotkoers 收盘 收盘价 終値 종가 закрытие цена kapaniş pxmid closeclosepriceadjustedforsplits
        收盤價 clsprc netassetvalue 单位净值 현재가 ценазакрытия şimdi giáđóngcửa đóngcửa lầncuối
        ราคาปิด ปิด ล่าสุด penutupan terakhir الإغلاق إغلاق سعرالإغلاق اخرسعر stängningskurs slutkurs
        sluttkurs lukkekurs senaste päätöskurssi viimeisin laatste ostatnio záróár κλείσιμο""",
    "log return": "logreturn logreturns logret logrets lnret lnreturn logreturnpct returnlog",
    "return": """return returns dailyreturn dailyreturns returnpct returnpercent retpct
        percentreturn pctreturn totalreturn returnbp returnbps retbp retbps rendite rendement
        收益率""",
    "simple return": """simplereturn simplereturns simpleret arithmeticreturn retx dlyretx pctchange
        pctchg percentchange changepercent chgpct1d 涨跌幅 returnsimple
        daytodaytotreturngrossdvds""",
    # These are tickers too, so they count only where the table is plainly not one of tickers.
    "value": "last nav ret y value obsvalue px rate level wert valor",
    "open": """open openprice openingprice priceopen pxopen dlyopen openprc prcod otwarcie eröffnung
        eröffn erster ouverture ouv apertura abertura 开盘 开盘价 始値 시가 오픈 открытие откр
        開盤價 opnprc opnpric açiliş giámởcửa mởcửa ราคาเปิด pembukaan الافتتاح افتتاح
        öppningskurs""",
    "high": """high highprice pricehigh pxhigh dlyhigh askhi prchd high1 najwyższy hoch plushaut
        máximo máxima massimo 最高 最高价 高値 고가 максимум макс 最高價 hiprc hghpric yüksek
        caonhất giácaonhất สูงสุด tertinggi الأعلى أعلى högsta""",
    "low": """low lowprice pricelow pxlow dlylow bidlo prcld low1 najniższy tief plusbas mínimo
        mínima 最低 最低价 安値 저가 минимум мин 最低價 loprc lwpric düşük thấpnhất giáthấpnhất ต่ำสุด
        terendah الأدنى أدنى lägsta""",
    "previous": "preclose prevclose previousclose prvsclsgpric 前收盘价 前收盘 昨收",
    "factor": """adjfactor adjustmentfactor adjustfactor cumadjfactor accumadjfactor
        backadjustfactor hfqfactor excumfactor sdqadjfactor 复权因子 累计复权因子 後復權因子""",
    "divisor": "cfacpr dlycumfacpr ajexdi",
    "splits": "stocksplits stocksplit splitcoefficient splitfactor splitratio splits",
    "volume": """volume vol pxvolume dlyvol wolumen volumen tottrdqty ttltrdqnty ttltradgvol
        noofshares 成交量 出来高 거래량 объём hacim khốilượng ปริมาณ الحجم""",
    "delisting": "dlret",
    "other": """umsatz amount turnover change chg dividends capitalgains openint openinterest shrout
        marketcap currency 成交额 振幅 涨跌额 换手率""",
    "counter": "unnamed0 indexlevel0 rownumber row index year quarter month week weekday dayofweek",
}
# Columns that qualify a ticker: always, as its board, or where it has several rows on a day.
SUFFIXES = "symsuffix symbolsuffix tickersuffix suffix"
BOARDS = "sctysrs boardid board papan"
QUALIFIERS = "shareclass shrcls iid exchange exchangecode exch mic market venue class currency"
# Of India's, Moscow's and Jakarta's exchanges. Those of block trades, odd lots and bonds are not.
_BOARDS = """EQ BE BZ SM ST SZ IV RR GS GB SG TB MF ME TQBR TQBS TQNL TQNE TQLV TQLI EQBR EQBS EQNL
    EQNE EQLV EQLI TQTF TQIF TQPI TQOB TQCB CETS RG MAIN REGULAR NORMAL"""
MAIN_BOARDS = {name: rank for rank, name in enumerate(_BOARDS.split())}
# How the heading of a field that is no price ends. `US High Yield` is an index.
YIELD = re.compile(r"(?i)(?<![a-z])(?:(?<!high.)yield\W*$|yld_|yld$|ytm$)")
NO_PRICE = re.compile(
    rf"{YIELD.pattern}|(?<![a-z])(?:volume|turnover|m(?:ar)?ke?t.?cap|open.?int(?:erest)?"
    r"|(?:p/?[eb]|payout).?ratio|p/[eb]|eps|shares.?out(?:standing)?|(?:n\w+.of|num).?trades)\W*$"
    r"|^volume[ _]\w+$|^(?-i:[A-Z.&]+).dividends?$"
)
VALUE_ROLES = ("total return", "adjusted", "close", "log return", "return", "simple return")
OTHER_ROLES = ("volume", "splits", "other")  # a security's fields that are never its value
# Words that qualify any name in the table, before it, after it or in brackets.
_ADJUSTED = re.compile(r"^adjustment|(?:split|dividend)?adj(?:usted)?|[hq]fq|[前后]?复权|調整後")
_UNADJUSTED = re.compile(r"(?:un|not|non)adj(?:usted)?|raw|[不未]复权")
_LAST = 1000  # a rank after every name in the table
_MISSING = """. - -- --- \u2013 \u2014 ? na n/a n.a. n.a nan null none nd nat <na> #n/a #na #value!
    #div/0! #ref! #num! #name? #null! #nv missing \\n"""
_BLOOMBERG_ERRORS = ("n/a", "invalid security", "field not applicable", "requesting data...")
MISSING = frozenset(["", *_MISSING.split(), *(f"#n/a {error}" for error in _BLOOMBERG_ERRORS)])


def key(name: str) -> str:
    """A name without case, accents, punctuation or a unit in brackets: `Adj. Close ($)`."""
    if name.isascii() and name.isalnum():
        return name.lower()
    bare = re.sub(r"(?<=\S)\s*[(\[][^()\[\]]{0,80}[)\]]\s*$", "", name[:200]).casefold()
    bare = re.sub(r"^\d\. ", "", bare)  # Alpha Vantage numbers its columns
    letters = "".join(c for c in unicodedata.normalize("NFKD", bare) if c.isalnum())
    return unicodedata.normalize("NFC", letters).replace("\u0131", "i")  # Turkish has no dot


_ROLES = {key(name): (role, i) for role in NAMES for i, name in enumerate(NAMES[role].split())}


def match_columns(headings: Sequence[str], vocabulary: Mapping[str, str]) -> dict[str, int]:
    """The best column of each role found. A role's names are separated by spaces, best first."""
    places = {key(heading): i for i, heading in reversed(list(enumerate(headings)))}
    worst_first = ((role, key(n)) for role in vocabulary for n in vocabulary[role].split()[::-1])
    return {role: places[name] for role, name in worst_first if name in places}


@lru_cache(maxsize=2**16)
def ranked_role(name: str) -> tuple[str, int]:
    if "%" in name and key(name) in ("change", "chg", "var"):
        return _ROLES["pctchange"]
    for word in dict.fromkeys([key(re.sub(r"[()\[\]]", "", name[:200])), key(name)]):
        if found := _ROLES.get(word) or _qualified(word):
            return found
    return "", 0


def _qualified(word: str) -> tuple[str, int] | None:
    """`Close (adjusted)`, `open_hfq`, `Raw Close` and `daily_log_return`."""
    if word.startswith("daily") and _ROLES.get(word[5:], ("",))[0] in VALUE_ROLES:
        return _ROLES[word[5:]]
    for qualifier in (_UNADJUSTED, _ADJUSTED):
        if not qualifier.search(word) or (bare := qualifier.sub("", word)) not in _ROLES:
            continue
        plain, rank = _ROLES[bare]
        if qualifier is _UNADJUSTED:
            return (plain, _LAST + rank) if plain == "close" else None
        if plain in ("close", *RANGE) or bare in ("last", "nav", "px"):
            # A name that allows for splits alone, or that may mean subtraction, comes last.
            late = _LAST * (2 if re.search("split|qfq|前", word) else 1)
            return (f"adjusted {plain}" if plain in RANGE else "adjusted"), late + rank
    return None


def role(name: str) -> str:
    """The role of a column of this name, or nothing."""
    return ranked_role(name)[0]


def identity(name: str) -> tuple[str, tuple[str, int], bool]:
    """Equal for two names if nothing in them gives a reason to prefer one."""
    return key(name), ranked_role(name), "%" in name


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING
