"""From a template to a finished file."""

import os
from datetime import date, datetime, timedelta
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from controller.studies.advice import words
from drivers.errors import InputError


def write_page(path: Path | str, template: str, currency: str, **values: Any) -> None:
    environment = Environment(
        loader=PackageLoader("controller.studies.reports"), autoescape=True, undefined=StrictUndefined
    )
    environment.filters |= {"money": partial(_money, currency), "number": words.number, "capital": capital, "day": _day}
    library = files("chartkick") / "django" / "static" / "chartkick" / "Chart.bundle.js"
    page = environment.get_template(template).render(
        chart_library=library.read_text(encoding="utf-8"), currency=currency, words=words, **values
    )
    _replace(Path(path), page)


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def span(start: str, end: str) -> str:
    """The first and last day, from ISO times."""
    first, last = datetime.fromisoformat(start).date(), (datetime.fromisoformat(end) - timedelta(minutes=1)).date()
    return _day(first) if first >= last else f"{_day(first)} to {_day(last)}"


def _day(day: date) -> str:
    return f"{day.day} {day:%B %Y}"


def _money(currency: str, amount: float, decimals: int = 0) -> str:
    return words.money(amount, currency, decimals)


def _replace(path: Path, page: str) -> None:
    """An older report survives a full disk."""
    is_stream = path.exists() and not path.is_file()
    draft = path if is_stream else path.resolve().with_name(f".madeira-{os.getpid()}.part")
    try:
        draft.write_text(page, encoding="utf-8", errors="replace")
        if not is_stream:
            draft.replace(path.resolve())
    except OSError as error:
        if not is_stream and draft.exists():
            draft.unlink()
        raise InputError(
            f"{path} cannot be written: {error.strerror}. Give a file in a folder that you can write to."
        ) from None
