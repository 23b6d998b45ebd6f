"""The sections of a site file for data from outside: [prices] and [weather]."""

from drivers.section import Section


class PriceFeedSettings(Section):
    pass


class WeatherSettings(Section):
    pass
