"""History, totals and the store."""
