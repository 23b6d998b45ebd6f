"""Time zones as users name them."""

from typing import Annotated
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator

from controller.settings.spelling import suggestion
from drivers.language import tr


def zone_named(name: str) -> ZoneInfo:
    """Raises ValueError with the cure."""
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = suggestion(name, available_timezones()) or tr(' Use a name such as "Atlantic/Madeira".')
        raise ValueError(tr('"{name}" is not a time zone.{hint}', name=name, hint=hint)) from None


ZoneName = Annotated[str, AfterValidator(lambda name: zone_named(name).key)]
