"""Read YAML safely. It is YAML 1.2, in which 1e6 is a number and a repeated key is an error."""

from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.constructor import DuplicateKeyError
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from jaxshark.errors import InputError
from jaxshark.files import read_text

# Aliases can make a few lines stand for billions of values.
MOST_VALUES = 1_000_000
MOST_BYTES = 2_000_000


def read_yaml(path: Path) -> Any:
    # Text pasted from a page or a word processor brings no-break spaces.
    return parse_yaml(read_text(path, MOST_BYTES)[0].replace("\u00a0", " "), str(path))


def parse_yaml(text: str, source: str) -> Any:
    """Plain dictionaries with text keys, lists, text and numbers."""
    try:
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
