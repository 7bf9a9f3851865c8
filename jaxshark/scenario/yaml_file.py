"""Read YAML safely. It is YAML 1.2, in which 1e6 is a number and a repeated key is an error."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ruamel.yaml import YAML, tokens
from ruamel.yaml.constructor import DuplicateKeyError
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from jaxshark.errors import InputError, Problems
from jaxshark.files import read_text

# Aliases can make a few lines stand for billions of values.
MOST_VALUES = 1_000_000
MOST_BYTES = 2_000_000
_LEADING_GROUP = re.compile(r"(?<![\w.])[1-9]\d{0,2}$")
_LATER_GROUPS = re.compile(r"(,\d{3})+(\.\d+)?(?![\w.])")
_FRACTION = re.compile(r",\d+([eE][+-]?\d+)?(?![\w.:])")
_BEFORE_ENTRY = tokens.FlowSequenceStartToken, tokens.FlowMappingStartToken, tokens.FlowEntryToken

Faults = Iterator[tuple[int, str]]  # a position in the text, and what is wrong there


class _Collection(NamedTuple):
    """A [ ] or { } after `key`: its commas' positions, and each entry's first token."""

    key: object
    commas: list[int]
    entries: list[tokens.Token]


def read_yaml(path: Path) -> Any:
    # Text pasted from a page or a word processor brings no-break spaces.
    return parse_yaml(read_text(path, MOST_BYTES)[0].replace("\u00a0", " "), str(path))


def parse_yaml(text: str, source: str) -> Any:
    """Plain dictionaries with text keys, lists, text and numbers."""
    try:
        _check_commas(text, source)
        return _plain(YAML(typ="safe", pure=True).load(text), [MOST_VALUES], source)
    except MarkedYAMLError as error:
        raise InputError(_worded(error, text, source)) from None
    except InputError:
        raise
    except RecursionError:
        raise InputError(f"{source}: the keys are nested too deeply. Check its aliases.") from None
    except (YAMLError, ValueError) as error:
        raise InputError(
            f"{source}: this is not valid YAML ({str(error).splitlines()[0]})."
        ) from None


def _check_commas(text: str, source: str) -> None:
    """In brackets and braces a comma parts two entries, and YAML takes whatever they then are."""
    if "{" not in text and not re.search(r"\d,\d", text):
        return
    problems = Problems()
    opened: list[_Collection] = []
    before: list[tokens.Token] = []
    for token in YAML(typ="safe", pure=True).scan(text):
        if isinstance(token, tokens.FlowSequenceEndToken | tokens.FlowMappingEndToken) and opened:
            collection = opened.pop()
            braces = isinstance(token, tokens.FlowMappingEndToken)
            faults = itertools.chain(
                _grouped_thousands(text, collection, braces),
                _keys_without_values(text, collection) if braces else _decimals(text, collection),
            )
            for position, problem in itertools.islice(faults, 1):  # one slip may show in two ways
                line = text.count("\n", 0, position) + 1
                problems.append(f"{source}, line {line}: {problem}")
        elif isinstance(token, tokens.FlowEntryToken) and opened:
            opened[-1].commas.append(token.start_mark.index)
        elif opened and isinstance(before[-1], _BEFORE_ENTRY):
            opened[-1].entries.append(token)
        if isinstance(token, tokens.FlowSequenceStartToken | tokens.FlowMappingStartToken):
            opened.append(_Collection(getattr(before[0], "value", None), [], []))
        before = [*before[-1:], token]
    problems.raise_any()


def _grouped_thousands(text: str, collection: _Collection, braces: bool) -> Faults:
    """[50,000, 100,000] is 50, 0, 100 and 0."""
    # [100,200,300] is a list. A group such as 000, or spaces after other commas, is not.
    spaced = braces or _is_spaced(text, collection)
    for at in collection.commas:
        before = _LEADING_GROUP.search(text[max(at - 40, 0) : at])
        after = _LATER_GROUPS.match(text, at)
        if before and after and (spaced or after[0].startswith(",0")):
            number = before[0] + after[0]
            yield at, _split_number(number, number.replace(",", ""))


def _decimals(text: str, collection: _Collection) -> Faults:
    """[0,5, 0,8] is 0, 5, 0 and 8. A list that is in order, as [0,5, 10], only lacks a space."""
    try:
        numbers = [float(getattr(entry, "value", "")) for entry in collection.entries]
    except (TypeError, ValueError):
        return
    in_order = numbers in (sorted(numbers), sorted(numbers, reverse=True))
    for at in collection.commas:
        number = _with_decimal_comma(text, at)
        if number and (",0" in number[:-1] or (_is_spaced(text, collection) and not in_order)):
            yield at, _split_number(number, f"{number.replace(',', '.')}, with no decimal comma")


def _keys_without_values(text: str, collection: _Collection) -> Faults:
    """Both {target: 0,8} and {target:0.8} have a key whose value is null, which would remove it."""
    for entry in collection.entries:
        if not isinstance(entry, tokens.ScalarToken):
            continue
        at, key = entry.start_mark.index, entry.value
        if number := _with_decimal_comma(text, at - 1):
            remedy = f"{number} has a decimal comma. Write {number.replace(',', '.')}."
        elif pair := re.fullmatch(r"(\w[^:=]*?) ?([:=]) ?(.+)", key):
            cause = "A space is missing after the colon" if pair[2] == ":" else "YAML has no ="
            remedy = f'{cause}. Write "{pair[1]}: {pair[3]}".'
        elif collection.key == "runs":  # a run that changes nothing needs only its name
            continue
        else:
            remedy = "Write {key: value}, a list in [ ], and text that has a comma in quotes."
        yield at, f'in braces, "{key}" is a key with no value. {remedy}'


def _is_spaced(text: str, collection: _Collection) -> bool:
    return any(text[at + 1 : at + 2] == " " for at in collection.commas)


def _with_decimal_comma(text: str, at: int) -> str | None:
    """The number whose decimal mark this would be."""
    whole = re.search(r"(?<![\w.])-?\d+$", text[max(at - 40, 0) : at])
    fraction = _FRACTION.match(text, at)
    return whole[0] + fraction[0] if whole and fraction else None


def _split_number(number: str, correct: str) -> str:
    return (
        f"{number} would be read as separate numbers. Write {correct}; or, if they are separate, "
        "put a space after each comma."
    )


def _worded(error: MarkedYAMLError, text: str, source: str) -> str:
    line = error.problem_mark.line
    if isinstance(error, DuplicateKeyError):
        key = str(error.problem).split('"')[1]
        return f'{source}, line {line + 1}: the key "{key}" is repeated. Keep one of the two.'
    tabbed = "\t" in "".join(text.split("\n")[line : line + 1])
    advice = "Use spaces, not tabs." if tabbed else "Check its indentation, brackets and quotes."
    return f"{source}, line {line + 1}: this is not valid YAML ({error.problem}). {advice}"


def _plain(value: Any, allowance: list[int], source: str) -> Any:
    allowance[0] -= 1
    if allowance[0] < 0:
        raise InputError(f"{source}: it holds over {MOST_VALUES:,} values. Check its aliases.")
    if isinstance(value, dict):
        return {str(key): _plain(item, allowance, source) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item, allowance, source) for item in value]
    return value if value is None or isinstance(value, int | float | str) else str(value)
