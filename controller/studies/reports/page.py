"""From a template to a finished file."""

from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from controller.output_files import written_whole
from controller.studies import amounts
from controller.studies.advice import labels, words
from controller.web.chart_library import CHART_LIBRARY
from drivers.language import figure, month_name, spoken, tr, weekday_name


def write_page(path: Path | str, template: str, currency: str, **values: Any) -> None:
    environment = Environment(
        loader=PackageLoader("controller.studies.reports"), autoescape=True, undefined=StrictUndefined
    )
    environment.filters |= {
        "money": lambda amount, decimals=0: amounts.money(amount, currency, decimals),
        "number": amounts.number,
        "capital": capital,
        "day": _day,
        "figure": figure,
    }
    environment.globals |= {"tr": tr, "weekday_name": weekday_name, "language": spoken().code}
    page = environment.get_template(template).render(
        chart_library=CHART_LIBRARY.read_text(encoding="utf-8"),
        currency=currency,
        amounts=amounts,
        labels=labels,
        words=words,
        **values,
    )
    with written_whole(Path(path)) as file:
        file.write(page)


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def span(start: str, end: str) -> str:
    """The first and last day, from ISO times."""
    first, last = datetime.fromisoformat(start).date(), (datetime.fromisoformat(end) - timedelta(minutes=1)).date()
    return _day(first) if first >= last else tr("{first} to {last}", first=_day(first), last=_day(last))


def _day(day: date) -> str:
    return tr("{day} {month} {year}", day=day.day, month=month_name(day.month), year=day.year)
