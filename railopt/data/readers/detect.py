"""Finding a file's format from its content; its name plays no part."""

from functools import partial
from pathlib import Path

from railopt.data.base import Case
from railopt.data.readers import native, rolling_stock, running_path, tables, ttobench
from railopt.data.readers.contents import Contents, Entry, notices_for
from railopt.data.readers.documents import is_document, parse_document
from railopt.data.readers.files import decode, read_bytes
from railopt.data.readers.nodes import Node
from railopt.data.readers.railtoolkit import ROLLING_STOCK, RUNNING_PATH

_ZIP_MAGIC = b"PK\x03\x04"


def read_file(path: Path, label: str) -> Contents:
    """The entries of a file in any format."""
    content = read_bytes(path, label)
    if content.startswith(_ZIP_MAGIC):
        return tables.read_workbook(content, label)
    text, remarks = decode(content, label)
    if is_document(text):
        contents = _read_document(Node(parse_document(text, label), label))
    else:
        contents = tables.read_text(text, label)
    entries = [entry._replace(build=partial(_build, entry, remarks)) for entry in contents.entries]
    return contents._replace(entries=entries)


def _build(entry: Entry, remarks: list[str], source: str) -> Case:
    case = entry.build(source)
    notices = (*case.notices, *notices_for(source, [*remarks, *case.doubts()]))
    return case.model_copy(update={"notices": notices})


def _read_document(document: Node) -> Contents:
    def has_any(*keys: str) -> bool:
        return any(map(document.has, keys))

    if has_any("format", "format_version"):
        return native.read(document)
    if has_any("schema", "schema_version", "paths", "vehicles"):
        schema = document.child("schema").one_of((RUNNING_PATH, ROLLING_STOCK))
        read = running_path.read if schema == RUNNING_PATH else rolling_stock.read
        return read(document)
    if has_any("metadata", "speed limits", "max speed", "timing points"):
        return ttobench.read(document)
    if has_any("network", "trains") and not has_any("headway_s", "track"):
        return native.read_snapshot(document)
    raise document.error(
        "format: missing. Railopt's own files start with a line such as "
        "format = \"railopt-track\"; TTOBench's have 'metadata', and railtoolkit's 'schema'"
    )
