"""What `madeira status` says of the battery and its inverter."""

import pytest

from controller.cli.status import _lines
from controller.status_json import status_document
from simulator.homes import SteadyHome
from tests.support.rig import Rig


def rows_after_a_start(folder, **simulator):
    with Rig(folder, home=SteadyHome(0.4), simulator=simulator) as rig:
        rig.run(30)
        lines = _lines(status_document(rig.status, rig.settings))
    return {line[:8].strip(): line[8:].strip() for line in lines}


@pytest.mark.parametrize(
    ("simulator", "label", "usable"), [({}, "In file", "9.0 kWh"), ({"capacity_kwh": 7}, "Learned", "6.3 kWh")]
)
def test_the_battery_is_called_learned_only_once_it_differs_from_the_site_file(tmp_path, simulator, label, usable):
    rows = rows_after_a_start(tmp_path, **simulator)
    assert rows.keys() & {"In file", "Learned"} == {label}
    assert rows[label].startswith(usable)


@pytest.mark.parametrize(("simulator", "is_named"), [({}, False), ({"ac_limit_kw": 6}, True)])
def test_the_inverters_rating_is_named_only_where_it_can_limit_the_battery(tmp_path, simulator, is_named):
    assert ("kW" in rows_after_a_start(tmp_path, **simulator).get("Inverter", "")) is is_named
