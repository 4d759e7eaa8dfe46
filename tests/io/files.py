"""Writing the files that the readers' tests read."""

import io
import zipfile

import openpyxl


def workbook(sheets, merged=(), formats=None, edit=None):
    """An .xlsx file of rows by sheet name. Merges and formats are of the first sheet."""
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
    first = book.worksheets[0]
    for cells in merged:
        first.merge_cells(cells)
    for column, number_format in (formats or {}).items():
        for cell in first[column]:
            cell.number_format = number_format
    if edit:
        edit(book)
    book.save(stream)
    return stream.getvalue()


def archive(files):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, content in files.items():
            packed.writestr(name, content)
    return stream.getvalue()


def rows(text):
    """Rows for a sheet from lines of text, in which numbers become numbers."""

    def cell(text):
        try:
            return float(text)
        except ValueError:
            return text

    return [[cell(part) for part in line.split(",")] for line in text.split("|")]
