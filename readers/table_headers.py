"""Finding the header of a table, and what its labels say about names and units."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..base.errors import InputError
from .table_cells import Lines, choose_separator, count_numbers, split_line, usual_width

Aliases = Mapping[str, Iterable[str]]
"""For each column's name, the other names that a file may give it."""
Units = Mapping[str, Mapping[str, float]]
"""For a column's name, the units that a label may state and the factor that converts each."""

HEAD_LINES = 200
"""How many lines a header may stand from the first line that is not a comment."""

_BRACKETS = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")
_WORDS = re.compile(r"[^\s(\[]+(?:\s*[(\[][^()\[\]]*[)\]])?|\S+")
_SPELLINGS = {"μ": "u", "micro": "u", "°": "deg", "☉": "sun", "⊙": "sun", "%": "percent"}
_USUAL_UNITS = {"deg", "rad", "s", "min", "m", "km", "ms", "mhz", "uhz", "nhz"}
_UNIT_WORDS = {r"degrees?": "deg", r"sec(onds?)?": "s", r"radians?": "rad", "muhz": "uhz"}
_UNIT_WORDS |= {r"minutes?": "min", "hertz": "hz", r"^deg(north|east)$": "deg", "solrad": "rsun"}
# A factor before a unit, as in "0.1 s", "1e-3 s", "10^-3 s" and the CDS's "10-3s".
_SCALED = re.compile(
    r"[x×]?\s*(?:10(?:\^|\*\*|(?=[-+]))\{?(?P<power>[-+]?\d\d?)\}?"
    r"|(?P<factor>\d*\.?\d+(?:[eE][-+]?\d\d?)?))[\s*]*(?P<unit>[^\W\d].*)"
)
_DIVISION = re.compile(r"/|[-−⁻]|\bper\b")
_REMARKS = ("", "1", "symmetric", "1sigma", "1σ")


ANY_UNIT = {"*": 1.0}
"""The units of a column whose scale does not matter."""


class Exact(str):
    """An alias that counts only as it is spelt: a label that resembles it is something else."""


class Weak(Exact):
    """An alias that may mean something else, as X may be hydrogen. It yields to any other."""


@dataclass(frozen=True)
class Header:
    """The labels of a table's columns, and the separator of the rows below them."""

    line: int
    labels: list[str]
    separator: str


@lru_cache(maxsize=1 << 14)
def name_key(label: str) -> str:
    """A label without case, spaces or punctuation."""
    key = unicodedata.normalize("NFKC", label).casefold()
    for old, new in _SPELLINGS.items():
        key = key.replace(old, new)
    return re.sub(r"[\W_]", "", key)


def stem_key(label: str) -> str:
    """`name_key` of a label without what it has in brackets."""
    return name_key(_BRACKETS.sub(r"\1", label))


@lru_cache(maxsize=1 << 10)
def unit_key(unit: str) -> str:
    """One spelling for a unit: "cm/sec", "cm s^-1" and "cm_s" all give "cms"."""
    key = name_key(re.sub("[-−]1", "", unicodedata.normalize("NFKC", unit)))
    for old, new in _UNIT_WORDS.items():
        key = re.sub(old, new, key)
    return key


def _split_scale(unit: str) -> tuple[float, str]:
    """The factor before a unit, and the unit without it."""
    match = _SCALED.fullmatch(unit.strip())
    if match is None or not float(match["factor"] or 1):
        return 1.0, unit
    return float(match["factor"] or f"1e{match['power']}"), match["unit"]


def _is_same_unit(stated: str, known: str) -> bool:
    """`unit_key` drops what divides, but m/s is not ms, and s-1 is not s."""
    if _DIVISION.search(re.sub(r"(?i)(micro|milli|kilo)-", "", stated)) and "/" not in known:
        return False
    return unit_key(stated) == unit_key(known)


class Vocabulary:
    """The labels that stand for each column, with or without a unit."""

    def __init__(
        self,
        aliases: Aliases,
        units: Units,
        text: Sequence[str] = (),
        dispensable: Collection[str] = (),
    ) -> None:
        self.columns, self.units, self.text = list(aliases), units, text
        self.dispensable = dispensable
        labels = [
            (alias, name)
            for name, others in aliases.items()
            for alias in ([others] if isinstance(others, str) else others)
        ] + [(name, name) for name in aliases]
        self.names = {name_key(alias): name for alias, name in labels}
        endings = {name: {unit_key(x): x for x in units.get(name, ())} for name in aliases}
        self.with_units = {
            key + ending: (name, unit)
            for key, name in self.names.items()
            for ending, unit in endings[name].items()
        }

        def spellings(kept: Callable[[str], bool]) -> set[str]:
            keys = [(name_key(alias), name) for alias, name in labels if kept(alias)]
            return {key + ending for key, name in keys for ending in ["", *endings[name]]}

        self.inexact = spellings(lambda alias: not isinstance(alias, Exact) and alias not in text)
        self.weak = spellings(lambda alias: isinstance(alias, Weak)) - self.inexact

    def is_weak(self, label: str) -> bool:
        """Whether a label that is known is one of the `Weak` ones."""
        return (name_key(label) if name_key(label) in self.names else stem_key(label)) in self.weak

    def named(self, labels: Iterable[str]) -> set[str]:
        """The columns that some labels stand for."""
        return {meaning[0] for meaning in map(self.identify, labels) if meaning}

    def count(self, labels: Iterable[str]) -> int:
        """How many labels stand for a column of numbers."""
        names = [meaning[0] for meaning in map(self.identify, labels) if meaning]
        return len([name for name in names if name not in self.text])

    def identify(self, label: str) -> tuple[str, str] | None:
        """The column that a label names, and the unit that it states, which may be empty."""
        key = name_key(label)
        if key in self.names:
            return self.names[key], ""
        if parts := _BRACKETS.fullmatch(label):
            stem, unit = name_key(parts[1]), parts[2]
            if stem in self.names:
                return self.names[stem], unit
            if stem + unit_key(unit) in self.names:
                return self.names[stem + unit_key(unit)], ""
        return self.with_units.get(key)

    def resembled(self, label: str, cutoff: float = 0.8) -> str | None:
        """The column of which an unknown label may be a misspelling."""
        keys = self.names | {key: name for key, (name, _) in self.with_units.items()}
        word = stem_key(label)
        # A slip seldom hits the first letter, and weight is no misspelling of height.
        alike = [key for key in self.inexact if key[:1] == word[:1]]
        close = difflib.get_close_matches(word, alike, 1, cutoff)
        return keys[close[0]] if close else None

    def suggestion(self, labels: Iterable[str], absent: Sequence[str]) -> str:
        """Return " Did you mean …?" if an unknown label is close to an absent column's name."""
        for label in labels:
            if not self.identify(label) and (name := self.resembled(label, 0.6)) in absent:
                return f" Did you mean {name!r} for {label!r}?"
        return ""

    def is_unit(self, cell: str) -> bool:
        """Whether a cell below a label can only be a unit."""
        known = {unit_key(unit) for units in self.units.values() for unit in units}
        in_brackets = re.fullmatch(r"[(\[]([^\d.+-].*|[-1]?)[)\]]", cell)
        return bool(in_brackets) or (cell[:1].isalpha() and unit_key(cell) in known | _USUAL_UNITS)

    def factor(self, name: str, unit: str, place: str) -> float | None:
        """What converts a column from its stated unit; None if the label states none."""
        known = self.units.get(name, {})
        if unit_key(unit) in _REMARKS or name in self.text or known is ANY_UNIT:
            return None
        scale, bare = _split_scale(unit)
        for spelling, factor in known.items():
            if _is_same_unit(bare, spelling):
                return scale * factor
        endings = ["_".join(name.split("_")[i:]) for i in range(1, name.count("_") + 1)]
        if not known and unit_key(bare) in map(unit_key, [*endings, "deg"]):
            return None if scale == 1 else scale
        raise InputError(
            f"{place}: column {name} cannot be in {unit!r}. "
            + (f"Give it in {' or '.join(known)}." if known else f"Convert it and label it {name}.")
        )


class _Candidate(NamedTuple):
    """A line that may be the header, cut into labels of which `known` stand for a column."""

    line: int
    is_comment: bool
    labels: list[str]
    separator: str
    known: int


def find_header(lines: Lines, vocabulary: Vocabulary) -> Header | None:
    """The line above the first row that best names the columns, commented or not.

    A title may name columns too, so a line with as many labels as the rows have cells comes first.
    """
    uncommented = np.flatnonzero(~lines.is_comment)
    first = int(uncommented[0]) if len(uncommented) else len(lines)
    head = lines.take(np.arange(max(first - HEAD_LINES, 0), min(first + HEAD_LINES, len(lines))))
    candidates: list[_Candidate] = []
    for number, is_comment, text in zip(head.number, head.is_comment, head, strict=True):
        if not is_comment and any(
            is_row(split_line(text, separator), len(above.labels), above.known)
            for above in candidates
            for separator in lines.separators
        ):
            break
        for labels, separator in _readings(text, lines.separators):
            count = vocabulary.count(labels)
            if count and count_numbers(labels) < len(labels) / 2:
                candidates.append(
                    _Candidate(int(number), bool(is_comment), labels, separator, count)
                )

    best, best_merit = None, (False, False, 0)
    for number, is_comment, labels, separator, count in candidates[-HEAD_LINES:]:
        rows = head.rows(after=number) or lines.rows(after=number, limit=1)
        if rows and (is_comment or separator in " \t"):
            separator = choose_separator(rows, len(labels))
        fits = bool(rows) and usual_width(rows, separator) == len(labels)
        mostly_known = not is_comment and 2 * count > len(labels)
        # These are compared in order: a later one only decides between equals.
        merit = (fits and count > 1, mostly_known, count)
        if best is None or (merit >= best_merit and labels != best.labels):
            best, best_merit = Header(number, labels, separator), merit
    return best


def is_row(cells: Sequence[str], width: int, numbers: int) -> bool:
    """Whether cells could be a row of a table that wide, with that many numeric columns."""
    return abs(len(cells) - width) <= 1 and count_numbers(cells) >= min(max(2, numbers), width)


def _readings(text: str, separators: Sequence[str]) -> Iterator[tuple[list[str], str]]:
    """The ways to cut a line into labels; with spaces, a unit in brackets stays with its name."""
    text = re.sub(r"(?i)^\s*(columns?|fields)\s*[:=]\s*", "", text)
    for separator in separators:
        if separator != " " and separator in text:
            yield split_line(text, separator), separator
    for words in (re.split(r"\s{2,}", text.strip()), _WORDS.findall(text)):
        if not any(s in re.sub(r"\(.*?\)|\[.*?\]|\{.*?\}", "", w) for w in words for s in ",;"):
            yield split_line("\n".join(words), "\n"), " " if " " in separators else separators[0]
