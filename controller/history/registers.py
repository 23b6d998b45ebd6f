"""Tables with one column of values, and another that says whether a row is import, export or something else."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from controller.history import vocabulary as v
from controller.history.layout import Role
from controller.history.names import is_bare_value, match_name, role_of, says, subject_of, unit_in_name
from controller.history.nem12 import register_name
from controller.tables.table import Table, Texts, holds_numbers, is_stamp, sample_of
from controller.text import words

_MOST_REGISTERS = 24
_METER_CODE = re.compile(r"[EBQK]\d")


def unit_column(table: Table) -> int | None:
    named = (column for column, name in enumerate(table.header) if v.UNIT.intersection(words(name)))
    return next((column for column in named if not holds_numbers(table.columns[column])), None)


def spread_registers(table: Table, time_columns: Sequence[int], wanted: Sequence[str]) -> Table:
    """A row for each time and a column for each register, after the columns of stamps. Other tables stay as they are.

    `wanted` are the names that the user gave, which need not be known ones.
    """
    others = [column for column in range(len(table.header)) if column not in time_columns]
    numeric = [column for column in others if holds_numbers(table.columns[column])]
    values = [column for column in numeric if _is_measurement(table.header[column])] or numeric
    if len(values) > 1 and all(is_bare_value(table.header[column]) for column in values):
        values = [column for column in values if np.strings.strip(table.columns[column], "0.,").any()]
    texts = [column for column in others if column not in numeric and column != unit_column(table)]
    if len(values) != 1 or not texts:
        return table
    value, value_name = table.columns[values[0]], table.header[values[0]]
    times = list(zip(*(table.columns[column].tolist() for column in time_columns), strict=True))
    labels = _labels(table, texts, times, has_role=role_of(value_name) is not None)
    if labels is None:
        return table
    for text in texts if (value == "").any() else ():
        value = np.where((value == "") & np.isin(np.strings.lower(table.columns[text]), v.NOTHING_USED), "0", value)
    labels = _spelled_alike(labels)
    if (units := unit_column(table)) is not None:
        labels = labels + " (" + table.columns[units] + ")"
    unit = unit_in_name(value_name)
    labels_found = list(dict.fromkeys(labels.tolist()))
    names = [f"{label} ({unit})" if unit and not unit_in_name(label) else label for label in labels_found]
    asked = {match_name(names, name) for name in wanted}
    is_read = [role_of(name) is not None or at in asked for at, name in enumerate(names)]
    is_read = is_read if any(is_read) and not any(map(str.isdigit, wanted)) else [True] * len(names)

    rows = np.flatnonzero(
        np.logical_or.reduce([labels == label for label, read in zip(labels_found, is_read, strict=True) if read])
    )
    merged = _merged_rows([times[row] for row in rows], labels[rows].tolist())
    firsts = rows[np.unique(merged, return_index=True)[1]]
    columns = [table.columns[column][firsts] for column in time_columns]
    for label in labels_found:
        own = labels[rows] == label
        columns.append(np.full(len(firsts), "", dtype=value.dtype))
        columns[-1][merged[own]] = value[rows[own]]
    unread = [name for name, read in zip(names, is_read, strict=True) if not read]
    return replace(
        table,
        header=(*(table.header[column] for column in time_columns), *names),
        columns=tuple(columns),
        lines=table.lines[firsts],
        passed_over=(*(table.header[column] for column in numeric if column != values[0]), *unread),
    )


def _spelled_alike(labels: Texts) -> Texts:
    cells = labels.tolist()
    first: dict[str, str] = {}
    spelling = {cell: first.setdefault("".join(cell.casefold().split()), cell) for cell in dict.fromkeys(cells)}
    return np.array([spelling[cell] for cell in cells], labels.dtype)


def _is_measurement(name: str) -> bool:
    return not says(name, v.SOMETHING_ELSE - {"battery"}) and bool(
        is_bare_value(name) or role_of(name) or unit_in_name(name)
    )


def _labels(table: Table, texts: list[int], times: list[tuple[str, ...]], has_role: bool) -> Texts | None:
    """The column whose cells name what is measured, or else the one that tells apart the rows of one time."""
    texts = [column for column in texts if not all(map(is_stamp, sample_of(table.columns[column])))]
    few = [column for column in texts if len(set(sample_of(table.columns[column]))) <= _MOST_REGISTERS]
    found = {column: set(table.columns[column].tolist()) for column in few}
    found = {column: labels for column, labels in found.items() if len(labels) <= _MOST_REGISTERS}
    roles = {column: {role_of(label) for label in labels} - {None, Role.BATTERY} for column, labels in found.items()}
    distinct_times = len(set(times))

    def tells_rows_apart(column: int) -> bool:
        return len(set(zip(times, table.columns[column].tolist(), strict=True))) > 1.2 * distinct_times

    for column in sorted(found, key=lambda column: -len(roles[column])):
        names_the_values = roles[column] and not (has_role and roles[column] <= {Role.LOAD, Role.IMPORT})
        is_mixed = roles[column] and any(says(label, v.SOMETHING_ELSE) for label in found[column])
        if names_the_values or is_mixed or tells_rows_apart(column):
            labels = table.columns[column]
            if all(_METER_CODE.fullmatch(label) for label in found[column]):
                return np.array([register_name(label) for label in labels.tolist()], labels.dtype)
            are_tariffs = has_role and all(not subject_of(label) for label in found[column])
            return "Consumption " + labels if are_tariffs else labels
    return None


def _merged_rows(times: list[tuple[str, ...]], labels: list[str]) -> np.ndarray:
    """A register's second row for one time, as in autumn, goes with the other registers' second rows."""
    seen: Counter[tuple[tuple[str, ...], str]] = Counter()
    row_of: dict[tuple[tuple[str, ...], int], int] = {}
    merged = []
    for time, label in zip(times, labels, strict=True):
        seen[time, label] += 1
        merged.append(row_of.setdefault((time, seen[time, label]), len(row_of)))
    return np.array(merged)
