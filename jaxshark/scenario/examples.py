"""The scenarios that ship with jaxshark."""

from pathlib import Path

from jaxshark.errors import InputError, require_known
from jaxshark.files import write_bytes

_PACKAGE = Path(__file__).resolve().parent.parent


def shipped() -> dict[str, Path]:
    """Each example's folder: in the package if it came from a wheel, or else in the checkout."""
    home = (
        _PACKAGE / "examples" if (_PACKAGE / "examples").is_dir() else _PACKAGE.parent / "scenarios"
    )
    return {readme.parent.name: readme.parent for readme in sorted(home.glob("*/README.md"))}


def title_of(folder: Path) -> str:
    return (folder / "README.md").read_text(encoding="utf-8").splitlines()[0].lstrip("# ")


def copy_example(name: str, destination: Path) -> list[Path]:
    """Copy an example's files, and return its scenarios. No file is overwritten."""
    examples = shipped()
    require_known(name, examples, "example")
    sources = sorted(path for path in examples[name].iterdir() if path.is_file())
    contents = {destination / source.name: source.read_bytes() for source in sources}
    for path, content in contents.items():
        if path.exists() and path.read_bytes() != content:
            raise InputError(f"{path} exists and would be overwritten. Choose another folder.")
    destination.mkdir(parents=True, exist_ok=True)
    for path, content in contents.items():
        write_bytes(path, content)
    return [path for path in contents if path.suffix == ".yaml"]
