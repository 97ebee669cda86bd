"""The values in an .xlsx workbook."""

import contextlib
import io
import warnings
import zipfile
from typing import Any
from xml.parsers import expat

from sdecli.quotes.refusal import Refusal, check_size

# By line: each value, and whether it is shown as a percentage.
Sheet = list[tuple[int, list[tuple[Any, bool]]]]


def read_workbook(data: bytes) -> dict[str, Sheet]:
    """The visible sheets. A formula gives the value that was saved with it."""
    try:
        _check_archive(data)
        with warnings.catch_warnings(action="ignore"):  # They are about styles and extensions.
            return _sheets(data)
    except (Refusal, ImportError):
        raise
    except Exception:  # openpyxl lets through whatever its zip and XML readers raise.
        raise Refusal("this workbook is damaged; save it again as .xlsx or CSV") from None


def _check_archive(data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise Refusal(
                "this is a zip archive, but not an .xlsx workbook; unpack it, or save it as .xlsx "
                "or CSV"
            )
        # zipfile never unpacks more than the size that a member declares.
        size = sum(member.file_size for member in archive.infolist())
        check_size(size, "bytes once unpacked")
        for name in archive.namelist():
            member = archive.read(name)
            _check_prolog(member)
            if name.startswith("xl/worksheets/"):
                check_size(member.count(b"</row>"), "lines")


def _check_prolog(member: bytes) -> None:
    """Entities could swell a small file past every limit. No spreadsheet declares any."""

    def declared(*_: object) -> None:
        raise Refusal("this workbook declares an XML document type; save it again as .xlsx or CSV")

    def begun(*_: object) -> None:
        raise StopIteration

    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler, parser.StartElementHandler = declared, begun
    with contextlib.suppress(StopIteration, expat.ExpatError):  # A member may be a picture.
        parser.Parse(member, True)


def _sheets(data: bytes) -> dict[str, Sheet]:
    import openpyxl

    book: Any = openpyxl.load_workbook(
        io.BytesIO(data), read_only=True, data_only=True, keep_links=False
    )
    sheets: dict[str, Sheet] = {}
    count = 0
    for sheet in book.worksheets:
        if sheet.sheet_state != "visible":
            continue
        sheet.reset_dimensions()  # Some programs declare a wrong size.
        rows = sheets[sheet.title] = []
        for line, cells in enumerate(sheet.iter_rows(), 1):
            count += max(len(cells), 1)
            check_size(count, "cells")
            if cells:
                rows.append((line, [(cell.value, _is_percent(cell)) for cell in cells]))
    return sheets


def _is_percent(cell: Any) -> bool:
    """A quoted or escaped percent sign in a format is only text, and scales nothing."""
    style = cell.number_format or ""
    return "%" in style and '%"' not in style and "\\%" not in style
