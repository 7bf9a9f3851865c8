"""The one exception for bad input, and helpers that word it."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """Input that cannot be used. Each of `problems` says where, what, and what to do.

    Examples:
        >>> try:
        ...     js.read_data(catch="catch.csv", indices="indices.csv", series=["survy"])
        ... except js.InputError as error:
        ...     print(*error.problems)
        data.series: there is no series "survy". Did you mean "survey"?
    """

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = tuple(dict.fromkeys(problems))

    def __str__(self) -> str:
        return "\n".join(self.problems)


class Problems(list[str]):
    """Gathers problems, so that the user hears of all of them at once."""

    @contextmanager
    def gathered(self, prefix: str = "") -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.extend(prefix + problem for problem in error.problems)

    def raise_any(self) -> None:
        if self:
            raise InputError(*self)


def suggest(name: object, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or else lists the choices."""
    options = list(choices)
    nearest = get_close_matches(str(name).lower(), options, n=1)
    if nearest:
        return f'Did you mean "{nearest[0]}"?'
    return f"The choices are {listed(options, most=24)}." if options else "Remove it."


def listed(items: Sequence[object], most: int = 6) -> str:
    """Items as a phrase: "a, b and c", or "a, b and 4 more"."""
    words = [str(item) for item in items]
    if len(words) > most:
        words = [*words[: most - 1], f"{len(words) - most + 1} more"]
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else "".join(words)


def install_extra(extra: str) -> str:
    """A command that installs one of pyproject.toml's extras, however jaxshark was installed."""
    packages = {"cuda": "jax[cuda12]", "dask": "distributed"}
    return f'pip install "{packages[extra]}"'


def require_known(name: object, names: Collection[str], kind: str, key: str = "") -> None:
    """`key` is the setting or flag that gave the name."""
    if name not in names:
        there = f"{key}: there" if key else "There"
        raise InputError(f'{there} is no {kind} "{name}". {suggest(name, names)}')


def within_limit(what: str, size: int, most: int) -> None:
    """For a validator of settings."""
    if size > most:
        raise ValueError(f"{what} come to {size:,}, and the limit is {most:,}. Take fewer.")
