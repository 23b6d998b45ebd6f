"""The [tariff] section of a site file."""

from zoneinfo import ZoneInfo

from controller.core.tariff import Tariff
from drivers.section import Section


class TariffSettings(Section):
    def build(self, zone: ZoneInfo, contract_kva: float | None) -> Tariff:
        raise NotImplementedError
