"""The `jaxshark` command, which `python -m jaxshark` runs too."""

from jaxshark import traces
from jaxshark.cli.main import main


def command() -> None:
    traces.keep()
    main()


if __name__ == "__main__":
    command()
