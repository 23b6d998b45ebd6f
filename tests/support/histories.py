"""Small history files."""

import io
from datetime import UTC, datetime, timedelta

import openpyxl

START = datetime(2025, 1, 20, tzinfo=UTC)


def stamps(count, minutes=15, start=START):
    return [start + timedelta(minutes=minutes * row) for row in range(count)]


def table(header, *columns, start=START, minutes=15, spelling="%Y-%m-%d %H:%M", separator=","):
    rows = zip(stamps(len(columns[0]), minutes, start), *columns, strict=True)
    return header + "\n" + "".join(separator.join([f"{at:{spelling}}", *map(str, cells)]) + "\n" for at, *cells in rows)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


def utc(data):
    return [f"{datetime.fromtimestamp(start_s, UTC):%H:%M}" for start_s in data.samples.starts_s]
