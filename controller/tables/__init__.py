"""Any table that a person saves, as CSV or a workbook: its cells as text, numbers and times.

`rows` opens the file, and `table` finds the header and gathers the columns as text. `numbers` reads a column of
amounts. `stamps` reads a column of times, with the spellings in `dates`, as what the clock showed. `stated_zone` finds
the clock if the table names it, and `clock_changes` turns those times into instants.
"""
