"""Tables with one column of values, and another that says whether a row is import, export or something else."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from controller.history import vocabulary as v
from controller.history.layout import Role
from controller.history.names import is_bare_value, match_name, role_of, says, subject_of, unit_in_name
from controller.history.nem12 import register_name
from controller.tables.table import Table, Texts, holds_numbers, is_stamp, sample_of
from controller.text import words

_MOST_REGISTERS = 24  # a column with more different cells holds no labels
_NEM12_SUFFIX = re.compile(r"[EBQK]\d")


def unit_column(table: Table) -> int | None:
    named = (column for column, name in enumerate(table.header) if v.UNIT.intersection(words(name)))
    return next((column for column in named if not holds_numbers(table.columns[column])), None)


def spread_registers(table: Table, time_columns: Sequence[int], wanted: Sequence[str]) -> Table:
    """A row for each time and a column for each register, after the columns of stamps. Other tables stay as they are.

    `wanted` are the names that the user gave, which need not be known ones.
    """
    others = [column for column in range(len(table.header)) if column not in time_columns]
    numeric = [column for column in others if holds_numbers(table.columns[column])]
    units = unit_column(table)
    texts = [column for column in others if column not in numeric and column != units]
    value_column = _only_column_of_values(table, numeric)
    if value_column is None or not texts:
        return table
    value_name = table.header[value_column]
    times = list(zip(*(table.columns[column].tolist() for column in time_columns), strict=True))
    labels = _labels(table, texts, times, has_role=role_of(value_name) is not None)
    if labels is None:
        return table
    values = _with_stated_zeros(table, table.columns[value_column], texts)
    labels = _spelled_alike(labels)
    if units is not None:
        labels = labels + " (" + table.columns[units] + ")"

    registers = list(dict.fromkeys(labels.tolist()))
    unit = unit_in_name(value_name)
    names = [f"{label} ({unit})" if unit and not unit_in_name(label) else label for label in registers]
    is_read = _worth_reading(names, wanted)
    rows = np.flatnonzero(np.logical_or.reduce([labels == label for label in compress(registers, is_read)]))
    new_rows = _merged_rows([times[row] for row in rows], labels[rows].tolist())
    firsts = rows[np.unique(new_rows, return_index=True)[1]]  # for each new row, the first old row that goes into it
    columns = [table.columns[column][firsts] for column in time_columns]
    for label in registers:
        is_own = labels[rows] == label
        cells = np.full(len(firsts), "", dtype=values.dtype)
        cells[new_rows[is_own]] = values[rows[is_own]]
        columns.append(cells)
    unread = [name for name, read in zip(names, is_read, strict=True) if not read]
    return replace(
        table,
        header=(*(table.header[column] for column in time_columns), *names),
        columns=tuple(columns),
        lines=table.lines[firsts],
        passed_over=(*(table.header[column] for column in numeric if column != value_column), *unread),
    )


def _only_column_of_values(table: Table, numeric: list[int]) -> int | None:
    found = [column for column in numeric if _is_measurement(table.header[column])] or numeric
    if len(found) > 1 and all(is_bare_value(table.header[column]) for column in found):
        found = [column for column in found if np.strings.strip(table.columns[column], "0.,").any()]  # not all zeros
    return found[0] if len(found) == 1 else None


def _with_stated_zeros(table: Table, values: Texts, texts: list[int]) -> Texts:
    """A blank beside a remark such as "no consumption" is a zero."""
    if not (values == "").any():
        return values
    for column in texts:
        says_nothing_used = np.isin(np.strings.lower(table.columns[column]), v.NOTHING_USED)
        values = np.where((values == "") & says_nothing_used, "0", values)
    return values


def _worth_reading(names: list[str], wanted: Sequence[str]) -> list[bool]:
    """The registers with a role, and those asked for. All of them if there is none, or if a flag gives a number."""
    asked = {match_name(names, name) for name in wanted}
    is_read = [role_of(name) is not None or at in asked for at, name in enumerate(names)]
    return is_read if any(is_read) and not any(map(str.isdigit, wanted)) else [True] * len(names)


def _spelled_alike(labels: Texts) -> Texts:
    """Labels that differ only in case or spaces all get the first one's spelling."""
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
        distinct_pairs = len(set(zip(times, table.columns[column].tolist(), strict=True)))
        return distinct_pairs > 1.2 * distinct_times

    for column in sorted(found, key=lambda column: -len(roles[column])):
        names_the_values = roles[column] and not (has_role and roles[column] <= {Role.LOAD, Role.IMPORT})
        is_mixed = roles[column] and any(says(label, v.SOMETHING_ELSE) for label in found[column])
        if names_the_values or is_mixed or tells_rows_apart(column):
            labels = table.columns[column]
            if all(_NEM12_SUFFIX.fullmatch(label) for label in found[column]):
                return np.array([register_name(label) for label in labels.tolist()], labels.dtype)
            are_tariffs = has_role and all(not subject_of(label) for label in found[column])
            return "Consumption " + labels if are_tariffs else labels
    return None


def _merged_rows(times: list[tuple[str, ...]], labels: list[str]) -> np.ndarray:
    """The new row that each old one goes into.

    A register's second row for one time, as in autumn, goes with the other registers' second rows.
    """
    seen: Counter[tuple[tuple[str, ...], str]] = Counter()
    row_of: dict[tuple[tuple[str, ...], int], int] = {}
    merged = []
    for time, label in zip(times, labels, strict=True):
        seen[time, label] += 1
        merged.append(row_of.setdefault((time, seen[time, label]), len(row_of)))
    return np.array(merged)
