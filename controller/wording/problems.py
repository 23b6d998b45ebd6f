"""The cause and the cure of every problem."""

from typing import NamedTuple

from controller.core.reasons import Problem
from drivers.language import mark


class Diagnosis(NamedTuple):
    cause: str
    cure: str


PROBLEMS = {
    Problem.INTERNAL_ERROR: Diagnosis(
        mark("The controller met an error of its own."),
        mark("It tries again by itself. If this stays, restart it and report the error in its log."),
    ),
    Problem.LINK_LOST: Diagnosis(
        mark("The inverter does not answer."),
        mark("Check its power, its cable and its address in the site file. Then run “madeira check”."),
    ),
    Problem.WRITE_REFUSED: Diagnosis(
        mark("The inverter refuses commands."),
        mark("Allow external control in the inverter's own settings."),
    ),
    Problem.STALE_READING: Diagnosis(
        mark("A reading is missing or out of date."),
        mark("Check that the meter has power and is connected. Then run “madeira check”."),
    ),
    Problem.IMPLAUSIBLE_READING: Diagnosis(
        mark("The readings do not add up."),
        mark("A meter may be reversed or use the wrong unit. Run “madeira check”."),
    ),
    Problem.NOT_OBEYING: Diagnosis(
        mark("The battery's measured power differs from what it was told."),
        mark("Turn off other schedules or apps that control the inverter, and check the battery for faults or cold."),
    ),
    Problem.POWER_CUT: Diagnosis(
        mark("There is a power cut."),
        mark("Switch off large appliances to make the battery last. If the neighbours have power, check your breaker."),
    ),
    Problem.OVER_CONTRACT: Diagnosis(
        mark("The house draws more than the contracted power."),
        mark("Switch off a large appliance now, or the breaker may trip."),
    ),
    Problem.CLOCK_IN_DOUBT: Diagnosis(
        mark("This computer's clock may be wrong, so the battery follows the house instead of the prices."),
        mark("Connect it to the internet, or set its clock while the controller runs."),
    ),
    Problem.SETTINGS_INVALID: Diagnosis(
        mark("An edit to the site file was not applied, so the earlier settings stay in force."),
        mark("Correct the file and save it. Until then the controller may not start again."),
    ),
    Problem.SOLVER_FAILED: Diagnosis(
        mark("No plan could be made."),
        mark(
            "The battery follows the house until the next try. If this stays, report it with the output "
            "of “madeira dump”."
        ),
    ),
    Problem.DISK_FAILED: Diagnosis(
        mark("History cannot be saved."),
        mark("Free some disk space, or replace the memory card. Control carries on."),
    ),
    Problem.DATABASE_REPLACED: Diagnosis(
        mark("The saved history was damaged, so a new one was started."),
        mark("Forecasts recover in a few days, or at once with “madeira import”. Check the memory card."),
    ),
    Problem.CLOCK_JUMPED: Diagnosis(
        mark("This computer's clock jumped."),
        mark("Check that its date is right and that it can reach a time server."),
    ),
    Problem.WRITE_CAP: Diagnosis(
        mark("The limit on commands to the inverter was reached."),
        mark("The limit spares the inverter's memory and lifts by itself. If this happens often, report it."),
    ),
    Problem.CONTRACT_SHORTFALL: Diagnosis(
        mark("A peak is expected that the battery cannot keep within the contracted power."),
        mark("Avoid running large appliances together, or see what “madeira advise” says of a larger contract."),
    ),
    Problem.BACKUP_SHORTFALL: Diagnosis(
        mark("The battery cannot reach the backup level in time."),
        mark("Use less power until then, or ask for a lower level."),
    ),
    Problem.BATTERY_DIFFERS: Diagnosis(
        mark("The battery differs from what the site file says."),
        mark("The controller goes by what it found. Correct the site file, unless the battery is only cold."),
    ),
    Problem.SLOW_METER: Diagnosis(
        mark("The meter or the inverter answers too slowly to stop a charge in time, so grid charging is limited."),
        mark("Make the meter report at least every 10 seconds."),
    ),
    Problem.UNSEEN_SOURCE: Diagnosis(
        mark("The house gets power from something that is not measured, such as a second PV inverter or battery."),
        mark("Add it to the site file under [[other_pv]] or [[other_batteries]]. Control carries on."),
    ),
    Problem.DEVICE_SILENT: Diagnosis(
        mark("A PV meter or a second battery gives no reading."),
        mark("Check that it has power and is connected. Then run “madeira check”. Control carries on."),
    ),
    Problem.CURTAILMENT_REFUSED: Diagnosis(
        mark("The inverter refuses to hold back solar power, so some is exported at a negative price."),
        mark("Allow power limits over Modbus in the inverter's own settings. Control carries on."),
    ),
    Problem.LOAD_REFUSED: Diagnosis(
        mark("A load does not do as it is told."),
        mark("Check its relay or its charger, and turn off their own schedules. The battery carries on."),
    ),
    Problem.LOAD_SILENT: Diagnosis(
        mark("The switch of a load is missing or does not answer."),
        mark("Check its power, its Wi-Fi and its switch under [[loads]]. The battery carries on."),
    ),
    Problem.LOAD_SHORTFALL: Diagnosis(
        mark("A load will not have all its energy in time."),
        mark("It runs as much as the contract allows. Use less meanwhile, or give it more time."),
    ),
    Problem.BROKER_DOWN: Diagnosis(
        mark("There is no connection to the MQTT broker."),
        mark("Check that it is running, and the address, user name and password under [mqtt]."),
    ),
    Problem.PRICES_STALE: Diagnosis(
        mark("The latest market prices have not arrived."),
        mark("They are estimated meanwhile. Check the internet connection and the [prices] settings."),
    ),
    Problem.WEATHER_STALE: Diagnosis(
        mark("The solar forecast is out of date."),
        mark("Recent days stand in for it. Check the internet connection and the [weather] settings."),
    ),
}
