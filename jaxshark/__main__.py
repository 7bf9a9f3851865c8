"""The `jaxshark` command, which `python -m jaxshark` runs too."""

from jaxshark.cli.main import main
from jaxshark.runtime import traces


def command() -> None:
    traces.keep()
    main()


if __name__ == "__main__":
    command()
