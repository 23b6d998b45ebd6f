"""Reports: one HTML file each, which needs nothing else and prints well."""

from controller.studies.reports.advice import write_advice_report
from controller.studies.reports.backtest import write_backtest_report

__all__ = ["write_advice_report", "write_backtest_report"]
