"""A Stock Synthesis file as it reads one: numbers in a fixed order, with comments after #."""

import bisect
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, NoReturn, TypeVar

from jaxshark.errors import InputError, listed
from jaxshark.files import read_text

END_OF_LIST, END_OF_FILE = -9999, 999
LARGEST = 1e100  # whose square does not overflow
Meaning = TypeVar("Meaning")


class Row(NamedTuple):
    line: int
    values: list[float]


@dataclass
class Findings:
    """Options that the model does not have, and what else the user should know."""

    refusals: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


class Unreadable(InputError):
    """A fault or an option after which the rest of a file cannot be followed."""


def lines_of(path: Path) -> list[str]:
    return read_text(path)[0].split("\n")


def as_number(word: str) -> float | None:
    try:
        number = float(word)
    except ValueError:
        return None
    return number if math.isfinite(number) and "_" not in word else None


class Words:
    """Each method is told `what` it reads, so that a fault says what was expected."""

    def __init__(self, path: Path, findings: Findings) -> None:
        self.name, self.findings, self.line = path.name, findings, 1
        self._words = [
            (number, word)
            for number, line in enumerate(lines_of(path), 1)
            for word in line.partition("#")[0].split()
        ]
        self._next, self._noted, self._likely_cause = 0, set[str](), ""

    def where(self, line: int | None = None) -> str:
        return f"{self.name}, line {line or self.line}"

    def fail(self, message: str, line: int | None = None) -> NoReturn:
        raise Unreadable(*filter(None, (self._likely_cause, f"{self.where(line)}: {message}")))

    def refuse(self, option: str, line: int | None = None) -> None:
        """An option is named once, where it first appears."""
        ending = f": {option}: not supported."
        if not any(known.endswith(ending) for known in self.findings.refusals):
            self.findings.refusals.append(self.where(line) + ending)

    def give_up(self, option: str) -> NoReturn:
        self.fail(f"{option}: not supported. What follows it is not checked.")

    def note(self, message: str, line: int | None = None) -> None:
        """It is made once, where it first applies."""
        if message not in self._noted:
            self._noted.add(message)
            self.findings.notes.append(f"{self.where(line)}: {message}")

    def word(self, what: str) -> str:
        if self._next == len(self._words):
            self.fail(f"the file ends here, before {what}. Restore the rest of it.")
        self.line, word = self._words[self._next]
        self._next += 1
        return word

    def number(self, what: str, least: float = -math.inf, most: float = math.inf) -> float:
        word = self.word(what)
        number = as_number(word)
        if number is None:
            self.fail(f'expected {what}, but found "{word[:40]}", which is not a number.')
        if abs(number) > LARGEST:
            self.fail(f"expected {what}, but found {word}, which is too large.")
        if not least <= number <= most:
            self.fail(f"expected {what}, {_range(least, most)}, but found {word}.")
        return number

    def whole(self, what: str, least: float = -1e9, most: float = 1e9) -> int:
        return self.as_whole(self.number(what), what, least, most)

    def as_whole(
        self, number: float, what: str, least: float, most: float, line: int | None = None
    ) -> int:
        if number != int(number) or not least <= number <= most:
            expected = f"{what}, a whole number {_range(least, most)}".rstrip()
            self.fail(f"expected {expected}, but found {number:g}.", line)
        return int(number)

    def flag(self, what: str) -> bool:
        return bool(self.whole(what, 0, 1))

    def numbers(self, count: int, what: str, least: float = -math.inf) -> list[float]:
        return [self.number(what, least) for _ in range(count)]

    def option(
        self, what: str, supported: Mapping[int, Meaning], others: Mapping[int, str]
    ) -> tuple[int, Meaning]:
        """The code and its meaning. One of the `others` is refused, and read as the first."""
        return self.as_option(self.number(what), what, supported, others)

    def as_option(
        self, code: float, what: str, supported: Mapping[int, Meaning], others: Mapping[int, str]
    ) -> tuple[int, Meaning]:
        if code in others:
            self.refuse(f"{what} {code:g} ({others[int(code)]})")
        elif code not in supported:
            choices = listed(sorted([*supported, *others]), 30).replace(" and ", " or ")
            self.fail(f"expected {what} ({choices}), but found {code:g}.")
        return int(code), supported.get(int(code), next(iter(supported.values())))

    def row(self, width: int, what: str) -> Row:
        """One that stops in the middle of a line has lost or gained a number."""
        first = self.number(what)
        line = self.line
        values = [first, *self.numbers(width - 1, f"the rest of {what}")]
        goes_on = self._next < len(self._words) and self._words[self._next][0] == self.line
        if goes_on or self.line != line:
            found = len(self.words_of(line))
            if first == END_OF_LIST and found != width and not self._likely_cause:
                # Stock Synthesis takes it as it stands, so it is named only if a fault follows.
                self._likely_cause = (
                    f"{self.where(line)}: this {END_OF_LIST} row has {found} numbers, but its list "
                    f"has {width} a row, so what follows is read out of step. Give it {width}."
                )
            if goes_on and first != END_OF_LIST:
                counted = f"found {found}" if found != width else "it starts in mid-line"
                self.fail(f"expected {what}, which has {width} numbers, but {counted}.", line)
        return Row(line, values)

    def words_of(self, line: int) -> list[str]:
        first, last = (bisect.bisect_left(self._words, (one, "")) for one in (line, line + 1))
        return [word for _, word in self._words[first:last]]

    def next_is_number(self) -> bool:
        return any(as_number(word) is not None for _, word in self._words[self._next :][:1])

    def rows(self, width: int, what: str) -> Iterator[Row]:
        while (row := self.row(width, f"{what} (or -9999)")).values[0] != END_OF_LIST:
            yield row

    def end(self) -> None:
        if (found := self.number("999, which ends the file")) != END_OF_FILE:
            self.fail(
                f"expected 999, which ends the file, but found {found:g}. A number is missing or "
                "spare above this line."
            )

    def numbers_until(self, last: float, what: str) -> list[float]:
        found = []
        while (number := self.number(what)) != last:
            found.append(number)
        return found


def _range(least: float, most: float) -> str:
    if most >= 1e9:
        return f"of at least {least:g}" if least > -1e9 else ""
    return f"from {least:g} to {most:g}"
