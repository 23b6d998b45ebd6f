"""The deciding code: tariff, forecast, planner and follower. It does no I/O and reads no clock."""
