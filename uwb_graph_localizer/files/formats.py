"""Tables that are no delimited text: workbooks and JSON become such text, and other formats are named."""

from __future__ import annotations

import csv
import io
import json
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

from ..errors import LocalizerError
from ..packages import require
from .text import read_start, read_text

CONVERTED_SUFFIXES = ".xlsx", ".xlsm", ".json", ".jsonl", ".ndjson"
_MOST_COLUMNS = 600
_MOST_LEVELS = 8  # of JSON within JSON
_TITLE_ROWS = 60
_SAVE = "save it as CSV"
_FOREIGN = {  # by the first bytes: what it is, and what to do
    b"MATLAB": ("a MATLAB file", "export its table with writetable"),
    b"\xa3\x95": ("an ArduPilot log", "export its beacons with `mavlogdump.py --format csv --types BCN`"),
    b"ULog": ("a PX4 log", "export it with pyulog's ulog2csv"),
    b"\x89HDF": ("an HDF5 or MATLAB file", _SAVE),
    b"\x93NUMPY": ("a NumPy array", "save it with numpy.savetxt"),
    b"PAR1": ("a Parquet file", _SAVE),
    b"\xd0\xcf\x11\xe0": ("an old Excel workbook", "save it as .xlsx or CSV"),
    b"PK\x03\x04": ("a zip archive or an OpenDocument sheet", "unpack it, or save it as .xlsx or CSV"),
    b"\x1f\x8b": ("compressed with gzip", "unpack it"),
    b"7z\xbc\xaf": ("a 7-Zip archive", "unpack it"),
    b"%PDF": ("a PDF document", "use the table that it was made from"),
}


def sheets_of(path: Path, max_bytes: int) -> list[str]:
    """The file's text, or each of a workbook's sheets as CSV."""
    if _is_workbook(path):
        return _sheets(path, max_bytes, None)
    refuse_foreign(path)
    text = read_text(path, max_bytes)
    return [_from_json(text, path) if _is_json(text, path) else text]


def starts_of(path: Path) -> list[str]:
    """Enough of each sheet to find a header in."""
    if _is_workbook(path):
        return _sheet_starts(path, path.stat().st_mtime_ns)
    if _is_json(text := read_start(path), path):
        return [_from_json(text, path, is_cut=True)]
    return [text]


def refuse_foreign(path: Path) -> None:
    with suppress(OSError), path.open("rb") if path.is_file() else io.BytesIO() as stream:
        head = stream.read(8)
        for magic, (name, remedy) in _FOREIGN.items():
            if head.startswith(magic):
                raise LocalizerError(f"{path} is {name}, which is not read; {remedy}")


def _is_workbook(path: Path) -> bool:
    return path.suffix.lower() in CONVERTED_SUFFIXES[:2] and path.is_file() and zipfile.is_zipfile(path)


@lru_cache(maxsize=8)
def _sheet_starts(path: Path, version: int) -> list[str]:
    return _sheets(path, 1 << 30, _TITLE_ROWS)


def _sheets(path: Path, max_bytes: int, most_rows: int | None) -> list[str]:
    require(f"reading {path.name}", "openpyxl")
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > max_bytes:
                raise LocalizerError(f"{path} unpacks to more than the limit of {max_bytes >> 20} MiB")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles that it does not know
            with closing(openpyxl.load_workbook(path, read_only=True, data_only=True)) as book:
                return [_csv(islice(sheet.values, most_rows)) for sheet in book.worksheets] or [""]
    except LocalizerError:
        raise
    except Exception:  # damage surfaces as almost any error
        raise LocalizerError(f"{path} is not a workbook that can be read; {_SAVE}") from None


def _is_json(text: str, path: Path) -> bool:
    start = "".join(text[:200].split())
    return start.startswith(('{"', '[{"')) or (path.suffix.lower() in CONVERTED_SUFFIXES and start[:1] == "{")


def _from_json(text: str, path: Path, is_cut: bool = False) -> str:
    """An object on each line, or a list of objects. Nested names are joined by dots."""
    decoder, rows, at = json.JSONDecoder(parse_float=str, parse_int=str), [], 0
    remnant = list[list[str]]()
    while (at := text.find("{", at)) >= 0:
        try:
            found, at = decoder.raw_decode(text, at)
        except (ValueError, RecursionError):
            if is_cut or "\n" not in text[at:].rstrip():  # as when a logger loses power
                remnant = [] if is_cut else [["cut"]]  # a short row, which the table's reader names
                break
            raise LocalizerError(f"{path}, line {text.count(chr(10), 0, at) + 1}: broken JSON") from None
        rows.append(dict(islice(_leaves(found, "", _MOST_LEVELS), _MOST_COLUMNS)))
    names = list(dict.fromkeys(name for row in rows for name in row))[:_MOST_COLUMNS]
    return _csv([names, *([row.get(name) for name in names] for row in rows), *remnant])


def _leaves(value: Any, name: str, levels: int) -> Iterator[tuple[str, Any]]:
    if not isinstance(value, (dict, list)):
        yield name, value
    elif levels:
        for key, part in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _leaves(part, f"{name}.{key}".lstrip("."), levels - 1)


def _csv(rows: Iterable[Iterable[object]]) -> str:
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(rows)
    return text.getvalue()
