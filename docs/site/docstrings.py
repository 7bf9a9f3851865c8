"""A Griffe extension for the ways in which our docstrings go beyond Google's style."""

import re

import griffe

NAMES = re.compile(r"^    ([\w*]+(?: \([^)]*\))?(?:, \w+(?: \([^)]*\))?)*): ", re.M)
KEYWORDS = re.compile(r"^(?!Args|Attributes|Returns|Examples)([A-Z][a-z ]+):$", re.M)


class SharedEntries(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: object) -> None:
        if obj.docstring is None:
            return
        # Griffe takes what follows a space for a type, as in "lower, upper: ...".
        text = NAMES.sub(
            lambda names: "    " + names[1].replace(" ", "\N{NO-BREAK SPACE}") + ": ",
            obj.docstring.value,
        )
        text = re.sub(r"docs/([\w-]+\.md)", r"[\1](\1)", text)
        # A group of keywords may have a title of its own, such as "Policies:".
        obj.docstring.value = KEYWORDS.sub(r"Args: \1:", text)
