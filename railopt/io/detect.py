"""Finding a source's format from its content; a file's name plays no part."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from railopt.core.errors import InputError
from railopt.data.base import FRAME_LABEL, Case
from railopt.data.plausibility import unit_doubts
from railopt.io import archives, foreign
from railopt.io.contents import Contents, Entry, with_remarks
from railopt.io.documents import is_document, parse_document
from railopt.io.files import decode, read_bytes
from railopt.io.gtfs.feed import Feed, is_feed
from railopt.io.limits import MEGABYTE, MOST_FILES, MOST_UNPACKED_BYTES
from railopt.io.native import reader as native
from railopt.io.nodes import Node
from railopt.io.railtoolkit import rolling_stock, running_path
from railopt.io.railtoolkit.schema import ROLLING_STOCK, RUNNING_PATH
from railopt.io.tables.sheets import Sheet, frame_lines
from railopt.io.ttobench import reader as ttobench

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")


class Location(NamedTuple):
    """Where an argument points."""

    path: Path
    label: str
    """The file or bundled name, as the user wrote it."""
    choice: str | None = None


class _Sheets(NamedTuple):
    format: str
    sheets: list[Sheet]
    remarks: list[str]


class _Document(NamedTuple):
    node: Node
    remarks: list[str]


def read_source(label: str, pieces: Sequence[Location | Any]) -> Contents:
    """The entries of one file, folder or frame, or of several that make one case."""
    first, *others = opened = [_open(piece, len(pieces) > 1) for piece in pieces]
    remarks = [
        remark for piece in opened if not isinstance(piece, Feed) for remark in piece.remarks
    ]
    sheets = [sheet for piece in opened if isinstance(piece, _Sheets) for sheet in piece.sheets]
    if isinstance(first, _Document) and all(isinstance(piece, _Document) for piece in others):
        more = [piece.node for piece in others if isinstance(piece, _Document)]
        contents = _read_document(first.node, more, pieces[0].path)
    elif isinstance(first, _Document) or not all(isinstance(piece, _Sheets) for piece in others):
        raise InputError(
            f"{label}: + joins tables to each other or to a GTFS trip before them, and railtoolkit "
            "vehicles to their train"
        )
    elif isinstance(first, Feed):
        from railopt.io.gtfs.trips import read_feed

        contents = read_feed(first, pieces[0].choice, sheets)
    else:
        from railopt.io.tables.entries import Tables

        entries = Tables(label, sheets).entries(as_one_line=bool(others))
        contents = Contents("tables in several files" if others else first.format, entries)
    entries = [entry._replace(build=partial(_build, entry, remarks)) for entry in contents.entries]
    is_chosen = contents.is_chosen or (bool(others) and isinstance(first, _Sheets))
    return contents._replace(entries=entries, is_chosen=is_chosen)


def files_in(path: Path) -> list[Path]:
    """The file itself, or the tables in a folder."""
    if not path.is_dir():
        return [path]
    return sorted(file for file in path.iterdir() if _is_table_name(file.name) and file.is_file())


def _is_table_name(name: str) -> bool:
    return name.lower().endswith(_TABLE_SUFFIXES) and not name.startswith((".", "~$"))


def _build(entry: Entry, remarks: list[str], source: str) -> Case:
    case = entry.build(source)
    return with_remarks(case, [*remarks, *case.doubts(), *unit_doubts(case)])


def _open(piece: Location | Any, is_joined: bool) -> _Sheets | _Document | Feed:
    if not isinstance(piece, Location):
        return _Sheets(
            "pandas frame", [Sheet("", FRAME_LABEL, frame_lines(piece, FRAME_LABEL))], []
        )
    path, label, choice = piece
    if path.is_dir():
        return _open_folder(path, label)
    found = _open_content(read_bytes(path, label), label, path.stem if is_joined else "")
    if is_joined and choice is not None and isinstance(found, _Sheets):
        chosen = [sheet for sheet in found.sheets if sheet.name.casefold() == choice.casefold()]
        if not chosen:
            held = ", ".join(repr(sheet.name) for sheet in found.sheets)
            raise InputError(f"{label}: has no sheet {choice!r}; it holds {held}")
        return found._replace(sheets=chosen)
    return found


def _open_content(content: bytes, label: str, name: str) -> _Sheets | _Document | Feed:
    if content.startswith(archives.ZIP_MAGIC):
        return _open_archive(content, label)
    text, remarks = decode(content, label)
    foreign.refuse_markup(text, label)
    if is_document(text):
        return _Document(Node(parse_document(text, label), label), remarks)
    from railopt.io.tables.delimited import DELIMITERS, text_sheet

    sheet = text_sheet(text, label, name)
    return _Sheets(
        f"table separated by {DELIMITERS.get(str(sheet.delimiter), 'spaces')}", [sheet], remarks
    )


def _open_archive(content: bytes, label: str) -> _Sheets | Feed:
    with archives.opened(content, label, "workbook or archive") as archive:
        members = [member for member in archive.infolist() if "__MACOSX" not in member.filename]
        names = [PurePosixPath(member.filename).name for member in members]
        is_workbook = any(name.startswith("workbook.") for name in names)
        if "workbook.bin" in names or "content.xml" in names:
            kind = "a binary Excel" if is_workbook else "an OpenDocument"
            raise InputError(f"this is {kind} file; save it as .xlsx or CSV")
        wanted = is_feed(names) or _is_table_name
        tables = [
            (n, m) for n, m in zip(names, members, strict=True) if wanted(n) and not is_workbook
        ]
        archives.require_within_limit(member for _, member in tables)
        _require_few(tables)
        if len(dict(tables)) < len(tables):
            raise InputError("holds two files of the same name; unpack it, and give one folder")
        files = {name: archives.unpacked(archive, member) for name, member in tables}
    if is_workbook:
        from railopt.io.tables.workbook import workbook_sheets

        sheets, hidden = workbook_sheets(content, label)
        remarks = [f"hidden sheets are not used: {', '.join(map(repr, hidden))}"] if hidden else []
        return _Sheets("Excel workbook", sheets, remarks)
    if any(inner.startswith(archives.ZIP_MAGIC) for inner in files.values()):
        raise InputError(f"{label}: holds a workbook or another archive; unpack it first")
    return _set_of(files, label, "zip archive")


def _open_folder(path: Path, label: str) -> _Sheets | Feed:
    try:
        files = files_in(path)
        wanted = is_feed([file.name for file in files]) or _is_table_name
        files = [file for file in files if wanted(file.name)]
        _require_few(files)
        if sum(file.stat().st_size for file in files) > MOST_UNPACKED_BYTES:
            raise InputError(f"larger than the limit of {MOST_UNPACKED_BYTES // MEGABYTE} MB")
    except (OSError, InputError) as error:
        raise InputError(f"{label}: {getattr(error, 'strerror', None) or error}") from None
    contents = {
        file.name: read_bytes(file, f"{label}/{file.name}", MOST_UNPACKED_BYTES) for file in files
    }
    return _set_of(contents, label, "folder")


def _require_few(files: Sequence[object]) -> None:
    if len(files) > MOST_FILES:
        raise InputError(f"holds more than the limit of {MOST_FILES} tables")


def _set_of(files: dict[str, bytes], label: str, what: str) -> _Sheets | Feed:
    """A GTFS feed, or tables that are read as the sheets of a workbook would be."""
    if is_feed(list(files)):
        return Feed(label, files)
    if not files:
        raise InputError(f"{label}: this is a {what}, but it holds no workbook, GTFS feed or table")
    sheets, remarks = [], []
    for name, content in files.items():
        own = f"{label.rstrip('/')}/{name}"
        found = _open_content(content, own, PurePosixPath(name).stem)
        if isinstance(found, _Sheets):
            sheets += found.sheets
            remarks += [f"{name}: {remark}" for remark in found.remarks]
        else:
            remarks.append(f"{name} is not a table, and is not used")
    return _Sheets(f"{what} of tables", sheets, remarks)


def _read_document(document: Node, joined: list[Node], path: Path) -> Contents:
    def has_any(*keys: str) -> bool:
        return any(map(document.has, keys))

    is_railtoolkit = has_any("schema", "schema_version", "paths", "vehicles") and not has_any(
        "format"
    )
    schema = is_railtoolkit and document.child("schema").one_of((RUNNING_PATH, ROLLING_STOCK))
    if schema == ROLLING_STOCK:
        return rolling_stock.read(document, joined, path)
    if joined:
        raise document.error("only tables, GTFS trips and railtoolkit trains can be joined with +")
    if has_any("format", "format_version"):
        return native.read(document)
    if schema:
        return running_path.read(document)
    foreign.refuse_keys(document.value, document.source)
    if has_any("metadata", "speed limits", "max speed", "timing points"):
        return ttobench.read(document)
    if has_any("network", "trains") and not has_any("headway_s", "track"):
        return native.read_snapshot(document)
    raise document.error(
        "format: missing. Railopt's own files start with a line such as "
        "format = \"railopt-track\"; TTOBench's have 'metadata', and railtoolkit's 'schema'"
    )
