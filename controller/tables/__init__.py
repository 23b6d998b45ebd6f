"""Any table that a person saves, as CSV or a workbook: its cells as text, numbers and times."""
