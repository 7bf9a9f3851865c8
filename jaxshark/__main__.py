"""`python -m jaxshark` is the `jaxshark` command."""

from jaxshark.cli.main import main

if __name__ == "__main__":
    main()
