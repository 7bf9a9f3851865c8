"""A run's name is a folder's name, in any script and on any system."""

import re
import unicodedata

MOST_BYTES = 255
_FORBIDDEN = frozenset('<>:"/\\|?*')
_JOINERS = "\u200c\u200d"  # invisible, but a part of Persian and Indic spelling
_RESULT_FILES = {"summary.csv", "out_of_date.csv", "incomplete.txt", "report.html", "figures"}
_WINDOWS_DEVICE = re.compile(
    r"(con|conin\$|conout\$|prn|aux|nul|(com|lpt)[0-9¹²³]) *(\..*)?", re.IGNORECASE
)


def fault_of(name: str) -> str | None:
    """Why this cannot name a folder, and what to do."""
    for character in name:
        invisible = not character.isprintable() and unicodedata.category(character) != "Zs"
        if character in _FORBIDDEN or (invisible and character not in _JOINERS):
            return f"Leave out the character {character!r}."
    if not name or name != name.strip() or name[0] in ".=+-@" or name.endswith("."):
        return "Start it with a letter or a digit, and end it without a dot or a space."
    if _WINDOWS_DEVICE.fullmatch(name):
        return "Windows reserves it for a device. Choose another name."
    if folded(name) in _RESULT_FILES:
        return "The results folder uses that name itself. Choose another."
    if (size := len(name.encode())) > MOST_BYTES:
        return f"It takes {size} bytes, and the limit is {MOST_BYTES}. Shorten it, or its grid."
    return None


def folded(name: str) -> str:
    """Names that are equal in this form share a folder on Windows or macOS."""
    return unicodedata.normalize("NFC", name).casefold()


def slug(text: str) -> str:
    """Letters with their marks, digits and ".+-"; each run of anything else becomes "_"."""
    kept = (
        character if unicodedata.category(character)[0] in "LMN" or character in "_.+-" else " "
        for character in text
    )
    return re.sub(" +", "_", "".join(kept)).strip(".")
