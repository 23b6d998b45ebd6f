"""The first half of a turn: from the devices to an estimate of the home. Start at `senses`."""
