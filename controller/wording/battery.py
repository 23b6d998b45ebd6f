"""What has been learned of the battery, in words."""

from collections.abc import Iterable

from controller.core.learning.model import Difference

_DIGITS = {"capacity_kwh": 1, "charge_kw": 1, "discharge_kw": 1, "charge_efficiency": 2, "discharge_efficiency": 2}


def lines_to_change(differences: Iterable[Difference]) -> str:
    lines = (
        f"{key} = {round(found, _DIGITS.get(key, 0)):g} (it says {in_file:g})" for key, in_file, found in differences
    )
    return f"Under [battery], set {', and '.join(lines)}."
