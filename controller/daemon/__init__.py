"""The resident service: the control loop, the planning job and the store."""
