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
    # Habits of healthy devices, which every driver must live with.
    STALE_READ_BACK = "stale-read-back"  # a write is obeyed, but its register shows the old value for a while
    STRAY_EXCEPTIONS = "stray-exceptions"  # now and then a request is refused for no reason
    ONE_CLIENT = "one-client"  # a second connection is closed at once
    SLOW_REPLIES = "slow-replies"  # late, but within any driver's timeout
