"""Tables with a day to a row and a column for each interval, unfolded to a row for each interval."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, groupby, islice

from controller.core.series import DAY_S, HOUR_S
from controller.history import vocabulary as v
from controller.history.names import listed, says, unit_in_name
from controller.tables.dates import time_of_day_s
from controller.tables.rows import Row, Sheet
from controller.tables.table import HEADER_WITHIN_ROWS, is_number, is_stamp
from drivers.language import tr

END_OF_INTERVAL = "end of the interval"  # the name of the new column of times, by which `sources` knows the table
_SHORTEST_DAY_H = 23
_STEPS_S = (3600, 1800, 900, 600, 300)
_CLOCK = re.compile(r"\d\d?[:h]\d\d(?::00)?(?:\s*[ap]m)?|\b\d\d? ?[ap]m", re.IGNORECASE)
_NUMBERED = re.compile(r"(\D*?)(\d{1,3})(?:\s*[-–]\s*\d\d?)?(\D*)")  # H1, ea96, 0-1


@dataclass(frozen=True, slots=True)
class _Slots:
    """The columns that hold a day's intervals."""

    first: int  # the index of the first column
    ends_s: list[int]  # since midnight, for each column
    step_s: int

    @property
    def after(self) -> int:
        return self.first + len(self.ends_s)


def unfold_days(sheet: Sheet) -> Sheet:
    """Any other sheet comes back as it was."""
    top = list(islice(sheet.rows, HEADER_WITHIN_ROWS))
    for at, (line, cells) in enumerate(top):
        header = [cell.strip('=" ') for cell in cells]
        if len(header) < 24 or not (slots := _slots(header)):
            continue
        sample = [cells for _, cells in top[at + 1 :] if len(cells) >= slots.first + _SHORTEST_DAY_H]
        beside = [column for column in range(len(header)) if not slots.first <= column < slots.after]
        dated = [column for column in beside if any(_is_date(_cell(cells, column)) for cells in sample)]
        if not dated or _has_times(sample, dated[0]):
            continue
        amounts = [column for column in beside if column not in dated and _holds_numbers(sample, column)]
        kept = [dated[0], *(column for column in beside if header[column] and column not in dated + amounts)]
        unit = unit_in_name(header[slots.first]) or unit_in_name(header[dated[0]]) or ""
        names = ["date", *(header[column] for column in kept[1:]), END_OF_INTERVAL, f"value {unit}".strip()]
        is_open_ended = not any(header[slots.after :])
        rows = _intervals(chain(top[at + 1 :], sheet.rows), kept, slots, is_open_ended)
        notes = [tr("Each row holds a day.")]
        if passed_over := [header[column] for column in amounts if header[column]]:
            notes.append(tr("Not used: {passed_over}.", passed_over=listed(passed_over, len(passed_over))))
        return replace(sheet, rows=chain(top[:at], [(line, names)], rows), notes=tuple(notes))
    return replace(sheet, rows=chain(top, sheet.rows))


def _cell(cells: list[str], column: int) -> str:
    return cells[column].strip('=" ') if column < len(cells) else ""


def _is_date(cell: str) -> bool:
    """Also 20250601, and a spreadsheet's count of days."""
    return is_stamp(cell) or bool(re.fullmatch(r"20\d\d[01]\d[0-3]\d|[45]\d{4}", cell))


def _has_times(sample: list[list[str]], column: int) -> bool:
    return len({time[0] for cells in sample if (time := _CLOCK.search(_cell(cells, column)))}) > 2


def _holds_numbers(sample: list[list[str]], column: int) -> bool:
    return any(is_number(_cell(cells, column)) for cells in sample)


def _slots(header: list[str]) -> _Slots | None:
    """The run of names that count through a day, by the clock or by number."""
    first = 0
    for kind, run in groupby(map(_slot_name, header), key=lambda slot: slot[0]):
        counts = [count for _, count in run]
        if kind is not None and len(counts) >= _SHORTEST_DAY_H:
            step_s = min(_STEPS_S, key=lambda step_s: abs(DAY_S / step_s - len(counts)))
            if kind == "clock":  # the last column may close the day with 0:00
                counts = [count or (DAY_S if at else 0) for at, count in enumerate(counts)]
            else:
                counts = [count * step_s for count in counts]
            ends_s = [count + step_s - counts[0] for count in counts]
            covers_the_day = set(ends_s) >= set(range(step_s, DAY_S + 1, step_s))
            if counts[0] <= step_s and covers_the_day:
                return _Slots(first, ends_s, step_s)
        first += len(counts)
    return None


def _slot_name(name: str) -> tuple[str | None, int]:
    """The kind of name, which a whole run must share, and its number or its seconds since midnight."""
    if (clock := _CLOCK.search(name)) and (time := time_of_day_s(clock[0])):
        return "clock", int(time[0])
    numbered = _NUMBERED.fullmatch(name)
    if numbered and "." not in name and "," not in name and not says(name, v.SOMETHING_ELSE):
        return f"numbered {numbered[1]}", int(numbered[2])
    return None, 0


def _intervals(rows: Iterable[Row], kept: list[int], slots: _Slots, is_open_ended: bool) -> Iterator[Row]:
    """A row for each interval: the `kept` cells of its day, of which the date is the first, its end and its value."""
    ends_s = list(slots.ends_s)
    if is_open_ended:  # the day with 25 hours may run past the last name
        ends_s += range(ends_s[-1] + slots.step_s, DAY_S + HOUR_S + 1, slots.step_s)
    ends = [f"{end_s // 3600:02}:{end_s // 60 % 60:02}" for end_s in ends_s]
    days = (row for row in rows if re.search(r"\d", _cell(row[1], kept[0])) and len(row[1]) > slots.first + 1)
    for beside, same_day in groupby(days, key=lambda row: [_cell(row[1], column) for column in kept]):
        pieces = [(line, [cell.strip() for cell in cells[slots.first :][: len(ends)]]) for line, cells in same_day]
        if len(pieces) == 2:
            _blank_padding(pieces[0][1], pieces[1][1])
        for line, values in pieces:
            for end, value in zip(ends, values, strict=False):
                if value:
                    yield line, [*beside, end, value]


def _blank_padding(before: list[str], after: list[str]) -> None:
    """The day on which the clocks go back may come as two rows, each padded with zeros where the other holds."""
    filled_before, filled_after = ([at for at, cell in enumerate(row) if cell.strip("0.,")] for row in (before, after))
    if not filled_before or not filled_after:
        return
    last_before, first_after = filled_before[-1], filled_after[0]
    stops_in_the_small_hours = last_before < len(before) / 4
    if stops_in_the_small_hours and first_after > filled_before[0]:
        del before[last_before + 1 :]
        after[:first_after] = [""] * first_after
