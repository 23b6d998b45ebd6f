"""What has been learned of the battery, in words."""

from collections.abc import Iterable

from controller.core.learning.model import Difference


def lines_to_change(differences: Iterable[Difference]) -> str:
    lines = (f"{key} = {_to_two_figures(found):g} (it says {in_file:g})" for key, in_file, found in differences)
    return f"Under [battery], set {', and '.join(lines)}."


def _to_two_figures(value: float) -> float:
    return float(f"{value:.2g}")
