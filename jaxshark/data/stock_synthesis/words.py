"""A Stock Synthesis file as a stream of words, in which line ends and comments mean nothing."""

import math

from jaxshark.errors import InputError

END_OF_FILE = "the end of the file"


class Words:
    """`line` is that of the word last read."""

    def __init__(self, text: str, name: str) -> None:
        self.name, self.line = name, 0
        self._words = [
            (number, word)
            for number, line in enumerate(text.split("\n"), 1)
            for word in line.partition("#")[0].split()
        ]
        self._next = 0

    def ahead(self, count: int) -> list[str]:
        """The next words, which stay unread."""
        return [word for _, word in self._words[self._next : self._next + count]]

    def word(self) -> str:
        if self._next == len(self._words):
            return END_OF_FILE
        self.line, word = self._words[self._next]
        self._next += 1
        return word

    def number(self) -> float:
        word = self.word()
        if not is_number(word):
            raise self.fault(f'found "{word}" where a Stock Synthesis data file has a number')
        return float(word)

    def numbers(self, count: int) -> list[float]:
        return [self.number() for _ in range(count)]

    def whole(self) -> int:
        number = self.number()
        if not number.is_integer():
            raise self.fault(f"found {number:g} where a Stock Synthesis data file has a count")
        return int(number)

    def fault(self, problem: str) -> InputError:
        return InputError(
            f"{self.name}, row {self.line}: {problem}. Correct it; versions 3.24 and 3.30 are read."
        )


def is_number(word: str) -> bool:
    try:
        return math.isfinite(float(word))
    except ValueError:
        return False
