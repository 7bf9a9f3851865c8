"""What jaxshark has to tell the user of data, a model or a fit, as records."""

import html
from collections.abc import Iterable, Mapping
from typing import Any, Literal, Self, get_args

Level = Literal["changes the answer", "check", "note"]
LEVELS: tuple[Level, ...] = get_args(Level)  # the gravest first


class Finding(str):
    """As a string it is the sentence and then the remedy, so a list of warnings is one of strings.

    Attributes:
        code: its kind, such as "at_bound". Code branches on this, and never on the wording.
        subject: the file, key, parameter or series that it is about, if there is just one.
    """

    code: str
    sentence: str
    remedy: str
    subject: str
    level: Level

    def __new__(
        cls, code: str, sentence: str, remedy: str = "", subject: str = "", level: Level = "check"
    ) -> Self:
        finding = super().__new__(cls, f"{sentence} {remedy}" if remedy else sentence)
        vars(finding).update(
            code=code, sentence=sentence, remedy=remedy, subject=subject, level=level
        )
        return finding

    def __getnewargs__(self) -> tuple[str, str, str]:  # type: ignore[override]
        return self.code, self.sentence, self.remedy

    @classmethod
    def of(cls, given: str | Mapping[str, Any]) -> "Finding":
        """From `plain`; or from bare text, as a user's model or an earlier release gives it."""
        if isinstance(given, Finding):
            return given
        return cls("other", given) if isinstance(given, str) else cls(**given)

    def plain(self) -> dict[str, str]:
        return dict(vars(self))

    def replace_fields(self, **fields: str) -> "Finding":
        return Finding.of(self.plain() | fields)

    def prefixed(self, prefix: str) -> "Finding":
        """With where it arose, such as a file's name, in front of its sentence."""
        return self.replace_fields(sentence=prefix + self.sentence)


def not_converged(reason: str, remedy: str) -> Finding:
    sentence = f"The fit did not converge: {reason}"
    return Finding("not_converged", sentence, remedy, level="changes the answer")


def with_code(findings: Iterable[str], *codes: str) -> list[Finding]:
    return [finding for finding in map(Finding.of, findings) if finding.code in codes]


def recorded(findings: Iterable[str]) -> dict[str, Any]:
    """The two keys of a result's diagnostics: the texts, and their records."""
    records = list(map(Finding.of, findings))
    return {"warnings": list(map(str, records)), "findings": list(map(Finding.plain, records))}


def findings_in(diagnostics: Mapping[str, Any]) -> list[Finding]:
    """One for each warning, even if it has no record."""
    known = {str(finding): finding for finding in map(Finding.of, diagnostics.get("findings", ()))}
    return [Finding.of(known.get(text, text)) for text in diagnostics["warnings"]]


def as_lines(findings: Iterable[str]) -> list[str]:
    return [f"Warning: {finding}" for finding in findings]


def as_html(lines: Iterable[str]) -> str:
    return f"<ul>{''.join(f'<li>{html.escape(line)}</li>' for line in lines)}</ul>"
