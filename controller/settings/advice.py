"""The [advice] section of a site file: what batteries cost and how long they last."""

from drivers.section import Section


class AdviceSettings(Section):
    pass
