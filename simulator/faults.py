"""What can go wrong with a simulated device."""

from enum import StrEnum


class Fault(StrEnum):
    LOST_LINK = "lost-link"  # connections are dropped, and nothing is published
    SLOW_LINK = "slow-link"  # replies come after the client has given up
    EXCEPTION_REPLIES = "exception-replies"
    SENTINELS = "sentinels"  # every reading is "not available"
    FROZEN = "frozen"
    IMPLAUSIBLE = "implausible"
    IGNORES_COMMANDS = "ignores-commands"  # writes are accepted and read back, but the battery takes no notice
    CONTROL_DISABLED = "control-disabled"  # writes are refused
    REVERSED_METER = "reversed-meter"
    WRONG_UNIT = "wrong-unit"  # the grid meter counts kW where W are expected
    LOST_METER = "lost-meter"  # the grid meter alone says nothing
