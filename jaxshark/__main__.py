"""The `jaxshark` command, which `python -m jaxshark` runs too."""

import gc

# Imports and plans make millions of objects that last, which Python would search again and again.
OBJECTS_BETWEEN_COLLECTIONS = 100_000


def command() -> None:
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    from jaxshark.cli.main import main
    from jaxshark.runtime import traces

    traces.keep()
    try:
        main()
    finally:
        gc.freeze()  # nor need it search them as it exits


if __name__ == "__main__":
    command()
