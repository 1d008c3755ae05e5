"""When two pieces of text name the same thing, and when text is a date or an amount."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

NUMERIC_DATE = re.compile(r"(\d\d?)[/.-](\d\d?)[/.-](\d{4}|\d\d)([ T]\d.*)?")
_YEAR_FIRST = re.compile(r"\d{4}[/.-]\d\d?[/.-]\d\d?([ T]\d.*)?")
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY_IN_WORDS = re.compile(
    rf"([a-z]+,? )?(\d\d?(st|nd|rd|th)?[ -]{_MONTH}|{_MONTH} \d\d?(st|nd|rd|th)?)"
    r",?[ -]\d{2,4}( .*)?",
    re.IGNORECASE,
)
MONTH_AND_YEAR = re.compile(rf"({_MONTH}[ -]|\d\d?[/-])\d{{4}}|\d{{4}}[/-]\d\d?", re.IGNORECASE)

_FIGURE = r"[.,]?\d[\d.,' ]*"
_MONEY = r"[a-z]{0,2}[$€£¥₹]|usd|eur|gbp"
_UNIT = r"[%‰]|[°º] ?[cfnsew]?|([kcmμn]?[mgl]|ha|ft|mi|lbs?|min|pp[mbt]|psu)[23]?(/\w+)?"
_AMOUNT = re.compile(
    rf"[-+−(]?({_MONEY}) ?[-−]?{_FIGURE}[km)]?"  # $5
    rf"|[-+−]?{_FIGURE}({_MONEY}|{_UNIT})"  # 5%, 12 km
    r"|[-+−]?(\d[.,]?\d*e[-+]\d+|\de\d+)"  # 1e-05, but not the code 44E3
    r"|\d\d?:\d\d(:\d\d)?( ?[ap]m)?"  # 08:30
)
_DECIMAL = re.compile(r"[-+−]?\d*[.,]\d*[1-9]\d*")
_MARKUP = re.compile(r"\x1b\[[\d;]*m|</?[a-z]+( [^<>]*)?/?>|&nbsp;")
_WRAPPED = re.compile(r"""^([*_`"']+)(\w.*?)\1$""")
_WHOLE_NUMBER = re.compile(r"^0*(\d+)(\.0+)?$")
_POWER_OF_TEN = r"^-?([0-9](\.[0-9]+)?[eE][-+]?|[0-9.]*[0-9][eE][-+])[0-9]{1,2}$"


def tidy(text: str) -> str:
    """The text less what no reader can see: its padding, and how Unicode stores its accents.

    >>> tidy(" fine  sand ")
    'fine sand'
    """
    return " ".join(unicodedata.normalize("NFC", text).replace("\u200b", "").split())


def folded(text: str) -> str:
    """The text less what may be a slip: its case and width, a final stop, and pasted markup.

    >>> folded("Ｓand."), folded("**sand**"), folded("<b>sand</b>")
    ('sand', 'sand', 'sand')
    """
    plain = tidy(_MARKUP.sub("", unicodedata.normalize("NFKC", text).casefold()))
    return _WRAPPED.sub(r"\2", plain).rstrip(". ")


def rival_spellings(names: Iterable[str]) -> list[list[str]]:
    """The groups of two or more distinct names that are one once `folded`, or one number."""
    alike: dict[str, list[str]] = {}
    for name in names:
        alike.setdefault(_WHOLE_NUMBER.sub(r"\1", folded(name)), []).append(name)
    return [group for group in alike.values() if len(group) > 1]


def plain_numbers(text: Any) -> Any:
    """An Arrow array of text, with each number spelt in one way. No digit is lost to a float.

    >>> plain_numbers(pa.array(["007", "101.10", "1e+05", "2.0", "44E3"])).to_pylist()
    ['7', '101.1', '100000', '2', '44E3']
    """
    powers = pc.unique(text.filter(pc.match_substring_regex(text, _POWER_OF_TEN)))
    if len(powers):
        in_full = pa.array([f"{Decimal(each):f}" for each in powers.to_pylist()], text.type)
        text = pc.coalesce(pc.take(in_full, pc.index_in(text, powers)), text)
    number = r"^(-?)0*([0-9]+)(?:\.0+|(\.[0-9]*[1-9])0*)?$"
    return pc.replace_substring_regex(text, number, r"\1\2\3")


def is_date(text: str) -> bool:
    """Whether the text is a day or a month, in any usual spelling."""
    spellings = (NUMERIC_DATE, _YEAR_FIRST, _DAY_IN_WORDS, MONTH_AND_YEAR)
    return any(spelling.fullmatch(text) for spelling in spellings)


def is_amount(text: str) -> bool:
    """Whether the text is a measurement: with a unit, with decimals, or a time of day.

    >>> [is_amount(text) for text in ["5%", "$1,200", "12 km", "0,5", "3+", "01", "2b"]]
    [True, True, True, True, False, False, False]
    """
    text = folded(text)
    return bool(_AMOUNT.fullmatch(text) or _DECIMAL.fullmatch(text))
