"""Read YAML safely. It is YAML 1.2, in which 1e6 is a number and a repeated key is an error."""

import re
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, tokens
from ruamel.yaml.constructor import DuplicateKeyError
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from jaxshark.errors import InputError
from jaxshark.files import read_text

# Aliases can make a few lines stand for billions of values.
MOST_VALUES = 1_000_000
MOST_BYTES = 2_000_000
_LEADING_GROUP = re.compile(r"(?<![\w.])[1-9]\d{0,2}$")
_LATER_GROUPS = re.compile(r"(,\d{3})+(\.\d+)?(?![\w.])")


def read_yaml(path: Path) -> Any:
    # Text pasted from a page or a word processor brings no-break spaces.
    return parse_yaml(read_text(path, MOST_BYTES)[0].replace("\u00a0", " "), str(path))


def parse_yaml(text: str, source: str) -> Any:
    """Plain dictionaries with text keys, lists, text and numbers."""
    try:
        _forbid_grouped_thousands(text, source)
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


def _forbid_grouped_thousands(text: str, source: str) -> None:
    """In brackets, a comma parts two items, so [50,000, 100,000] is 50, 0, 100 and 0."""
    if not re.search(r"\d,\d{3}", text):
        return
    brackets: list[list[int]] = []  # the positions of the commas within each that is open
    for token in YAML(typ="safe", pure=True).scan(text):
        if isinstance(token, tokens.FlowSequenceStartToken | tokens.FlowMappingStartToken):
            brackets.append([])
        elif isinstance(token, tokens.FlowEntryToken) and brackets:
            brackets[-1].append(token.start_mark.index)
        elif isinstance(token, tokens.FlowSequenceEndToken | tokens.FlowMappingEndToken):
            commas = brackets.pop() if brackets else []
            # [100,200,300] is a list. A group such as 000, or spaces after other commas, is not.
            spaced = isinstance(token, tokens.FlowMappingEndToken) or any(
                text[at + 1 : at + 2] == " " for at in commas
            )
            for at in commas:
                before = _LEADING_GROUP.search(text[max(at - 40, 0) : at])
                after = _LATER_GROUPS.match(text, at)
                if before and after and (spaced or after[0].startswith(",0")):
                    number, line = before[0] + after[0], text.count("\n", 0, at) + 1
                    raise InputError(
                        f"{source}, line {line}: {number} would be read as separate numbers. Write "
                        f"{number.replace(',', '')}; or, if they are separate, put a space after "
                        "each comma."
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
