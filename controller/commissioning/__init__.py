"""From an inverter's address to a site file that is known to work: what `init` and `check` do."""
