"""A home's history, from the files that people have: meter downloads, inverter portals, spreadsheets.

`reading.read_history` takes a file through these steps. The user's flags, a `layout.Layout`, overrule any of them.

1. `controller.tables` reads the file as columns of text. On the way, `nem12` and `day_rows` unfold files that have a
   whole day on each row.
2. `sources` recognises the portal, which settles some of what the file leaves unsaid.
3. `columns` turns the table into channels. A channel is one column as mean kW, with a role such as load or export.
   a. `time_columns` finds the stamps, and `registers` spreads rows of imports and exports into columns.
   b. `roles` finds the columns that may play each role.
   c. `timing` reads the stamps, or has `numbered_intervals` read hours that are numbered. `intervals` puts the rows in
      order and finds how long each lasts.
   d. `units` finds each column's unit, and `power` turns a running counter into kW.
   Home Assistant's history has a row for each change of state, so for that file `entities` makes the channels instead.
4. `plausibility` drops, reverses or refuses a channel that cannot be what its name says. `blanks` fills in the blanks
   that mean zero, and `choosing` picks one channel, or one sum of channels, for each role.
5. `balance` checks the roles against each other, and works out the load and the PV.
6. `home_data` holds the result, and describes it to the user.

Several steps share evidence. `names` reads a column's name with the words in `vocabulary`, `titles` reads the rows
above the header and the file's name, and `daylight` tells night from midday.

`writing` goes the other way, from the controller's stored quarter hours to a file that this reader takes.
"""

from controller.history.home_data import HomeData
from controller.history.layout import Layout, Role, Unit
from controller.history.reading import read_history

__all__ = ["HomeData", "Layout", "Role", "Unit", "read_history"]
