"""What a check finds."""

from dataclasses import dataclass
from enum import StrEnum


class Level(StrEnum):
    OK = "ok"
    NOTE = "note"
    WARNING = "warning"  # the controller will run, but less well or less safely than it could
    FAULT = "fault"


@dataclass(frozen=True, slots=True)
class Finding:
    check: str  # a lasting name, for scripts
    level: Level
    message: str
    cure: str = ""


def has_fault(findings: list[Finding]) -> bool:
    return any(finding.level is Level.FAULT for finding in findings)
