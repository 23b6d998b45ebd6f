"""The 15-minute loop: fitting and planning beside the fast one."""
