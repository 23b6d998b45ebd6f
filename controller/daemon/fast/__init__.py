"""The second half of a turn: from an estimate to a command. Start at `control`."""
