"""The live side of the loads: talking to their switches, keeping count of what has run, and following the plan."""
