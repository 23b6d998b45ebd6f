"""The 2-second loop: from a reading to a command. Start at `control`."""
