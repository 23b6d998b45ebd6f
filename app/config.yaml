name: Madeira battery controller
version: set by assemble.py
slug: madeira
description: Cheap energy, your own solar power, no tripped breaker, and charge left in a power cut
arch:
  - aarch64
  - amd64
# Time to hand the inverter back, twice if need be.
timeout: 90
ingress: true
ingress_port: 8377
panel_icon: mdi:home-battery
panel_title: Madeira
homeassistant_api: true
services:
  - mqtt:want
uart: true
# For the site file, which the owner may edit. All else is kept in /data.
map:
  - type: addon_config
    read_only: false
# A copy of a database in use may be torn. The controller hands back, and is away for the length of the backup.
backup: cold
