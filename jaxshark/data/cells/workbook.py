"""Excel sheets as rows of text, numbered as Excel numbers them."""

import io
import warnings
import zipfile
from pathlib import Path

import pandas as pd

from jaxshark.data.names import name_key
from jaxshark.errors import InputError, listed, suggest
from jaxshark.files import MOST_BYTES

_SUFFIXES = (".xlsx", ".xlsm", ".xls")
_ALSO = {"indices": ("index", "cpue"), "catch": ("catches",), "life history": ("biology",)}


def split_sheet(source: str) -> tuple[Path, str | None]:
    """The file and the sheet of "stock.xlsx#catch"."""
    for at, letter in enumerate(source):
        if letter == "#" and source[:at].lower().endswith(_SUFFIXES):
            return Path(source[:at]), source[at + 1 :]
    return Path(source), None


def sheet_cells(raw: bytes, path: Path, sheet: str | None, kind: str) -> tuple[str, pd.DataFrame]:
    """The sheet's name and cells. By default it is the only one, or the one named for `kind`."""
    try:
        if zipfile.is_zipfile(io.BytesIO(raw)):
            members = zipfile.ZipFile(io.BytesIO(raw)).infolist()
            if sum(member.file_size for member in members) > MOST_BYTES:
                raise ValueError(f"it unpacks to over {MOST_BYTES / 1e6:g} MB")
        with warnings.catch_warnings(action="ignore"):  # of styles, which we do not read
            sheets = pd.read_excel(
                io.BytesIO(raw), None, header=None, dtype=object, na_filter=False
            )
    except Exception as error:  # each of the libraries below pandas has errors of its own
        raise InputError(
            f"{path}: this cannot be read as an Excel workbook ({error}). Save the sheet as CSV."
        ) from None
    filled = {name: cells for name, cells in sheets.items() if not cells.empty}
    wanted = {name_key(one) for one in ([sheet] if sheet else [kind, *_ALSO.get(kind, ())])}
    names = [
        name for name in filled if name_key(name) in wanted or (len(filled) == 1 and not sheet)
    ]
    if sheet and not names:
        raise InputError(f'{path}: there is no sheet "{sheet}" with data. {suggest(sheet, filled)}')
    if len(names) != 1:
        raise InputError(
            f"{path}: which sheet has the {kind} table? Name one of those with data "
            f"({listed(list(filled)) or 'there are none'}) as in {path.name}#Sheet1."
        )
    # pandas gives NaN for an error such as #REF!, and "" for an empty cell.
    return names[0], filled[names[0]].where(filled[names[0]].notna(), "an Excel error")
