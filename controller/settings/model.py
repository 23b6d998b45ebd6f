"""The whole site file."""

from typing import Self

from pydantic import Field, model_validator
from pydantic_settings import BaseSettings, PydanticBaseSettingsSource, SettingsConfigDict

from controller.core.plan import Outage
from controller.core.series import HOUR_S
from controller.core.site import Limits, Site
from controller.settings.advice import AdviceSettings
from controller.settings.feeds import PriceFeedSettings, WeatherSettings
from controller.settings.home import BackupSettings, BatterySettings, GridSettings, SiteSettings, WebSettings
from controller.settings.loads import LoadSettings, check_loads_differ
from controller.settings.simulator import SimulatorSettings
from controller.settings.tariff import TariffSettings
from controller.settings.tariff_checks import check_tariff_fits
from drivers.homeassistant.settings import HomeAssistantSettings
from drivers.language import tr
from drivers.mqtt.settings import MqttSettings
from drivers.settings import InverterSettings, SensorSettings


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="MADEIRA_", env_nested_delimiter="__", extra="forbid", frozen=True, hide_input_in_errors=True
    )

    site: SiteSettings
    battery: BatterySettings
    tariff: TariffSettings
    grid: GridSettings = Field(default_factory=GridSettings)
    backup: BackupSettings = Field(default_factory=BackupSettings)
    inverter: InverterSettings | None = None
    meter: SensorSettings | None = None
    pv: SensorSettings | None = None
    other_pv: tuple[SensorSettings, ...] = ()
    other_batteries: tuple[InverterSettings, ...] = ()
    loads: tuple[LoadSettings, ...] = ()
    mqtt: MqttSettings | None = None
    homeassistant: HomeAssistantSettings | None = None
    prices: PriceFeedSettings | None = None
    weather: WeatherSettings | None = None
    web: WebSettings = Field(default_factory=WebSettings)
    advice: AdviceSettings = Field(default_factory=AdviceSettings)
    simulator: SimulatorSettings = Field(default_factory=SimulatorSettings)

    @classmethod
    def settings_customise_sources(
        cls,
        settings_cls: type[BaseSettings],
        init_settings: PydanticBaseSettingsSource,
        env_settings: PydanticBaseSettingsSource,
        dotenv_settings: PydanticBaseSettingsSource,
        file_secret_settings: PydanticBaseSettingsSource,
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        return env_settings, init_settings  # the environment wins over the file

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        check_tariff_fits(self.tariff, self.site.zone, self.grid, self.prices)
        check_loads_differ(self.loads)
        if (self.simulator.min_soc_percent or 0) >= self.battery.max_soc_percent:
            raise ValueError(tr("simulator.min_soc_percent must be below battery.max_soc_percent."))
        return self

    def to_site(self) -> Site:
        zone, grid = self.site.zone, self.grid
        margin_kw = grid.contract_kva - grid.import_limit_kw if grid.contract_kva else 0.0
        return Site(
            zone=zone,
            limits=Limits(self.battery.build(), grid.import_limit_kw, grid.export_limit_kw, margin_kw=margin_kw),
            tariff=self.tariff.build(zone, self.grid.contract_kva),
            policy=self.site.policy,
            outage_weight=self.backup.weight,
            caution=grid.caution,
            full_every_days=self.battery.full_every_days,
            loads=tuple(load.build() for load in self.loads),
        )

    def daily_charges(self) -> dict[float, float]:
        """What each step of contracted power costs a day, by kVA, on the home's own option and cycle."""
        contracts = self.tariff.contracts(self.site.zone, self.grid.contract_kva)
        own = (self.tariff.option or "own", self.tariff.cycle or ("daily" if self.tariff.preset else "own"))
        return {
            one.contract_kva: one.tariff.daily_charge
            for one in contracts
            if one.contract_kva and (one.option, one.cycle) == own
        }

    def scheduled_outages(self) -> tuple[Outage, ...]:
        outages = []
        for outage in self.backup.outages:
            start_s = outage.start.replace(tzinfo=outage.start.tzinfo or self.site.zone).timestamp()
            outages.append(Outage(start_s, start_s + outage.hold_hours * HOUR_S, outage.soc_percent))
        return tuple(outages)
