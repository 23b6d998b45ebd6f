"""Structured logs: one line of key=value pairs for each event, on standard error."""

import json
import logging
import os
import re
from datetime import UTC, datetime

_logger = logging.getLogger("madeira")
_PLAIN = re.compile(r"[\w.:+/-]+")


def log(event: str, level: int = logging.INFO, **details: object) -> None:
    _logger.log(level, event, extra={"details": details})


class _Pairs(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        pairs: dict[str, object] = {"level": record.levelname.lower(), "event": record.getMessage()}
        if "JOURNAL_STREAM" not in os.environ:  # the journal stamps each line itself
            pairs = {"time": f"{datetime.fromtimestamp(record.created, UTC):%Y-%m-%dT%H:%M:%SZ}", **pairs}
        pairs |= getattr(record, "details", {})
        if record.exc_info:
            pairs["traceback"] = self.formatException(record.exc_info)
        return " ".join(f"{key}={_quoted(value)}" for key, value in pairs.items() if value is not None)


def _quoted(value: object) -> str:
    text = f"{value:.4g}" if isinstance(value, float) else str(value)
    return text if _PLAIN.fullmatch(text) else json.dumps(text, ensure_ascii=False)


def log_to_stderr(level: int) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Pairs())
    logging.basicConfig(level=max(level, logging.WARNING), handlers=[handler], force=True)
    for name in ("madeira", "controller", "drivers"):
        logging.getLogger(name).setLevel(level)
