"""A Stock Synthesis file as it reads one: numbers in a fixed order, with comments after #."""

import bisect
import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import NamedTuple, NoReturn

from jaxshark.data.stock_synthesis.options import Option
from jaxshark.errors import InputError, listed

END_OF_LIST, END_OF_FILE = -9999, 999
LARGEST = 1e100  # whose square does not overflow
SHORT_LINE, LONG_LINE = 7, 14  # the numbers in a parameter's line


class Place(NamedTuple):
    file: str
    line: int

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}"

    def fail(self, message: str) -> NoReturn:
        raise InputError(f"{self}: {message}")

    def whole(self, number: float, what: str, least: float = -1e9, most: float = 1e9) -> int:
        if number != int(number) or not least <= number <= most:
            expected = f"{what}, a whole number {_range(least, most)}".rstrip()
            self.fail(f"expected {expected}, but found {number:g}.")
        return int(number)

    def code(self, number: float, what: str, codes: Collection[int]) -> int:
        if number not in codes:
            choices = listed(sorted(codes), 30).replace(" and ", " or ")
            self.fail(f"expected {what} ({choices}), but found {number:g}.")
        return int(number)


class Row(NamedTuple):
    place: Place
    values: list[float]


class Choice(NamedTuple):
    option: Option
    value: float
    place: Place


def words_in(line: str) -> list[str]:
    return line.partition("#")[0].split()


def as_number(word: str) -> float | None:
    try:
        number = float(word)
    except ValueError:
        return None
    return number if math.isfinite(number) and "_" not in word else None


class Words:
    """Each method is told `what` it reads, so that a fault says what was expected.

    If that is an `Option`, the value joins `choices`, which so outlast a fault further on.
    """

    def __init__(self, text: str, name: str, choices: list[Choice]) -> None:
        self.name, self.choices, self.slips = name, choices, list[str]()
        self._words = [
            (number, word)
            for number, line in enumerate(text.split("\n"), 1)
            for word in words_in(line)
        ]
        self._next, self._line = 0, 1

    @property
    def place(self) -> Place:
        """That of the word last read."""
        return Place(self.name, self._line)

    def choose(self, option: Option, value: float, place: Place | None = None) -> None:
        self.choices.append(Choice(option, value, place or self.place))

    def ahead(self, count: int) -> list[str]:
        """The next words, which stay unread."""
        return [word for _, word in self._words[self._next : self._next + count]]

    def on_line(self, line: int) -> list[str]:
        first, last = (bisect.bisect_left(self._words, (start, "")) for start in (line, line + 1))
        return [word for _, word in self._words[first:last]]

    def word(self, what: str) -> str:
        if self._next == len(self._words):
            self.place.fail(f"the file ends here, before {what}. Restore the rest of it.")
        self._line, word = self._words[self._next]
        self._next += 1
        return word

    def number(self, what: str, least: float = -math.inf, most: float = math.inf) -> float:
        word = self.word(what)
        number = as_number(word)
        if number is None:
            self.place.fail(f'expected {what}, but found "{word[:40]}", which is not a number.')
        if abs(number) > LARGEST:
            self.place.fail(f"expected {what}, but found {word}, which is too large.")
        if not least <= number <= most:
            self.place.fail(f"expected {what}, {_range(least, most)}, but found {word}.")
        if isinstance(what, Option):
            self.choose(what, number)
        return number

    def whole(self, what: str, least: float = -1e9, most: float = 1e9) -> int:
        number = self.number(str(what))
        whole = self.place.whole(number, what, least, most)
        if isinstance(what, Option):
            self.choose(what, whole)
        return whole

    def code(self, what: str, codes: Collection[int]) -> int:
        number = self.number(what)
        return self.place.code(number, what, codes)

    def flag(self, what: str) -> bool:
        return bool(self.whole(what, 0, 1))

    def numbers(self, count: int, what: str, least: float = -math.inf) -> list[float]:
        return [self.number(what, least) for _ in range(count)]

    def numbers_until(self, last: float, what: str) -> list[float]:
        return list(iter(lambda: self.number(what), last))

    def row(self, width: int, what: str) -> Row:
        """One that stops in the middle of a line has lost or gained a number."""
        first = self.number(what)
        place = self.place
        values = [first, *self.numbers(width - 1, f"the rest of {what}")]
        goes_on = self._next < len(self._words) and self._words[self._next][0] == self._line
        if goes_on or self.place != place:
            count = len(self.on_line(place.line))
            shares_its_line = self.place == place and width < SHORT_LINE and count % width == 0
            if first == END_OF_LIST and count != width:
                # Stock Synthesis takes it as it stands, so it is named only if a fault follows.
                self.slips.append(
                    f"{place}: this {END_OF_LIST} row has {count} numbers, but its list has "
                    f"{width} a row, so what follows is read out of step. Give it {width}."
                )
            before = self._next - width - bisect.bisect_left(self._words, (place.line, ""))
            if goes_on and first != END_OF_LIST and (before % width or not shares_its_line):
                counted = f"found {count}" if count != width else "it starts in mid-line"
                place.fail(f"expected {what}, which has {width} numbers, but {counted}.")
        return Row(place, values)

    def rows(self, count: int, width: int, what: str) -> list[Row]:
        return [self.row(width, what) for _ in range(count)]

    def listed_rows(self, width: int, what: str) -> Iterator[Row]:
        while (row := self.row(width, f"{what} (or -9999)")).values[0] != END_OF_LIST:
            yield row

    def end(self) -> None:
        if (number := self.number("999, which ends the file")) != END_OF_FILE:
            self.place.fail(
                f"expected 999, which ends the file, but found {number:g}. A number is missing or "
                "spare above this line."
            )


@contextmanager
def parsing(text: str, name: str, choices: list[Choice]) -> Iterator[Words]:
    """A fault comes after the slip that is its likely cause."""
    words = Words(text, name, choices)
    try:
        yield words
    except InputError as error:
        raise InputError(*words.slips[:1], *error.problems) from None


def _range(least: float, most: float) -> str:
    if most >= 1e9:
        return f"of at least {least:g}" if least > -1e9 else ""
    return f"from {least:g} to {most:g}"
