"""What a header, or a name in --columns, says that a column holds."""

import difflib
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from sdecli.quotes.refusal import Refusal, shown

# The names of each role, from the best rank down.
_NAMES = {
    "strike": "strike strikeprice k exerciseprice strk",
    "moneyness": "moneyness relativestrike ks",
    "delta": "delta deltas δ pillar",
    "years": "years yearfraction yearfrac yrs yearstomaturity yearstoexpiry",
    "days": "days dte dtm daystoexpiry daystoexpiration daystomaturity daystoexp calendardays",
    "months": "months monthstomaturity monthstoexpiry",
    "maturity": "maturity t texp ttm tte tau τ timetomaturity timetoexpiry timetoexpiration "
    "timetoexp tenor term maturities mat time",
    "expiry": "expiry expiration expirationdate expirydate maturitydate expdate exdate expiredate "
    "exp expires expiries expirydt exercisedate",
    "date": "date quotedate valuationdate pricingdate asof asofdate tradedate datadate "
    "quotedatetime today effectivedate",
    "timestamp": "timestamp creationtimestamp",
    "last_trade": "lasttrade lasttradedate lasttradetime",
    "vol": "impliedvol impliedvolatility iv impvol implvol impvolatility implvolatility ivol "
    "midiv ivmid midvol volmid markiv marketvol marketiv mktvol blackvol bsvol volatility "
    "sigma σ vol",
    "bid_vol": "bidvol bidiv ivbid volbid bidimpliedvol bidimpliedvolatility bidvolatility",
    "ask_vol": "askvol askiv ivask volask askimpliedvol askimpliedvolatility askvolatility",
    "bid": "bid bidprice bestbid pxbid bideod",
    "ask": "ask askprice offer bestoffer bestask pxask askeod",
    "price": "mid midprice midpoint mark markprice optionprice marketprice price premium "
    "settlement settle settlementprice settleprice last lastprice lastsale ltp pxlast close",
    "type": "type optiontype cpflag cp callput putcall pc right opttype optiontyp kind side flag "
    "option payoff",
    "symbol": "symbol contractsymbol optionsymbol contractname contractid contract",
    "ticker": "ticker underlyingsymbol root",
    "spot": "spot spotprice s s0 underlyingprice underlyinglast underlyingclose stockprice "
    "indexlevel underlyingvalue underlying stock indexprice estimateddeliveryprice",
    "forward": "forward fwd f forwardprice fwdprice impliedforward impfwd implfwd future futures",
    "r": "r rate riskfreerate interestrate riskfree rf zerorate domesticrate rd rdom "
    "riskfreeinterestrate rfrate rfr",
    "q": "q dividendyield divyield dividendrate dividend div foreignrate rfor",
    "discount": "discount discountfactor df pv",
    "weight": "weight w",
}
_ROLES = {
    name: (role, rank) for role, names in _NAMES.items() for rank, name in enumerate(names.split())
}
# A column that is known by its cells or its neighbours yields to one that a header names.
LAST_RANK = 100
STRIKES = ("strike", "moneyness", "delta")
TIMES = ("years", "days", "months", "maturity", "expiry")
# Where the quotes come from, best first. A single price may be an old trade.
SOURCES = (("bid_vol", "ask_vol"), ("bid", "ask"), ("vol",), ("price",))
VALUES = tuple(role for source in SOURCES for role in source)
_SIZES = ("percent", "fraction")
_UNITS = dict.fromkeys(("vol", "bid_vol", "ask_vol", "r", "q", "moneyness"), _SIZES) | {
    "strike": (*_SIZES, "absolute"),
    **dict.fromkeys(("maturity", "expiry", "date"), ("dmy", "mdy", "ymd")),
    **dict.fromkeys(("bid", "ask", "price"), ("coins",)),
}
_SIDES = {"call": "call", "calls": "call", "c": "call", "put": "put", "puts": "put", "p": "put"}
_TIME_WORDS = {"d": "days", "m": "months", "y": "years", "yr": "years", "yrs": "years"} | {
    word: f"{word.rstrip('s')}s" for word in ("day", "days", "month", "months", "year", "years")
}
_FILLERS = {"in", "of", "usd", "eur", "gbp", "annual", "annualized", "annualised", "decimal"}
_PERCENT_WORDS = {"%", "pct", "percent", "percentage"}
_POINTS = re.compile(r"(fwd|forward|swap)(pts|points?|pips)")
# What pandas and R add to a name that comes twice.
_REPEAT = re.compile(r"(\.+\d+|_\d|[._][xy])$")


@dataclass(frozen=True)
class Field:
    """What a column holds. Of two with one role and side, the lower `rank` is read."""

    role: str
    side: str = ""
    unit: str = ""
    rank: int = 0

    def __str__(self) -> str:
        """As --columns names it."""
        name = f"{self.side}_{self.role}".strip("_").removesuffix("_price")
        return f"{name}:{self.unit}" if self.unit in _UNITS.get(self.role, ()) else name


@lru_cache(maxsize=4096)
def field_of(header: str) -> Field | None:
    """A percent sign in a header gives the unit `%`, which the values may yet overrule."""
    text = _REPEAT.sub("", unicodedata.normalize("NFKC", header[:60]))
    words = re.findall(r"[^\W_]+|%", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower())
    unit = "%" if _PERCENT_WORDS & set(words) else ""
    if unit and words[-1] in ("spot", "s") and len(words) > 2:
        words.pop()
    words = [word for word in words if word not in _FILLERS | _PERCENT_WORDS]
    found = _plain_field(words) or _sided_field(words)
    return found and replace(found, unit=unit)


def _plain_field(words: list[str]) -> Field | None:
    name = "".join(words)
    if known := _ROLES.get(name) or (len(name) > 3 and _ROLES.get(name.removesuffix("s"))):
        return Field(known[0], rank=known[1])
    if _POINTS.search(name):  # They are never read, so two such columns do not clash.
        return Field("fwd_points", rank=LAST_RANK)
    if len(words) < 2:
        return None
    head, tail = _ROLES.get("".join(words[:-1])), _ROLES.get(words[-1])
    if head and head[0] in TIMES and words[-1] in _TIME_WORDS:
        return Field(_TIME_WORDS[words[-1]], rank=len(_ROLES))
    if head and tail and head[0] == tail[0]:  # As in "Strike (K)".
        return Field(head[0], rank=head[1])
    return None


def _sided_field(words: list[str]) -> Field | None:
    name = "".join(words)
    if name in _SIDES:
        return Field("price", _SIDES[name])
    for word, side in _SIDES.items():
        for rest in (name.removeprefix(word), name.removesuffix(word)):
            stands_alone = len(word) > 1 or word in words or rest in ("bid", "ask", "iv")
            if rest != name and stands_alone and (found := _plain_field([rest])):
                return replace(found, side=side)
    return None


def role_of(header: str) -> str:
    return found.role if (found := field_of(header)) else ""


def fields_of(headers: Sequence[str], is_crypto: bool = False) -> list[Field | None]:
    """What each header says, where two of them mean something else beside certain others."""
    fields, names = [*map(field_of, headers)], [re.sub(r"[\W_]", "", h.lower()) for h in headers]
    has_index = is_crypto or {"indexprice", "estimateddeliveryprice"} & set(names)
    is_fx = {"rd", "rdom", "domesticrate"} & set(names)
    for place, (name, found) in enumerate(zip(names, fields, strict=True)):
        if found and has_index and name == "underlyingprice":
            fields[place] = Field("forward", rank=LAST_RANK)
        elif found and is_fx and found.role == "r" and re.match("rf(?!r)", name):
            fields[place] = Field("q", unit=found.unit)  # Foreign, and not risk-free.
    return fields


def side_of(word: str) -> str:
    return _SIDES.get(word.lower().removesuffix(" options"), "")


def named_field(name: str) -> Field | None:
    """One name of --columns, where `-` leaves a column out."""
    written, _, unit = (part.strip() for part in name.partition(":"))
    if written in ("", "-", "_"):
        return None
    if not (found := field_of(written)):
        valid = [*_NAMES, "call", "put"]
        near = difflib.get_close_matches(written.lower()[:60], valid, 1)
        raise Refusal(
            f"--columns: {shown(name)} is not a column's name."
            + (f" Did you mean {near[0]}?" if near else "")
            + f" Valid here: {', '.join(valid)}, call_bid and the like, and - to leave one out"
        )
    units = _UNITS.get(found.role, ())
    if unit and unit.lower() not in units:
        raise Refusal(f"--columns: {shown(name)}: the unit may be {' or '.join(units) or 'none'}")
    return replace(found, unit=unit.lower() or ("percent" if found.unit else ""), rank=0)
