blueprint:
  name: Hand the battery back when Madeira falls silent
  description: >-
    While the Madeira controller commands the battery, it sends the event madeira_heartbeat every 20 seconds.
    A minute after the last one, or after Home Assistant starts, this returns the inverter to self-consumption.
  domain: automation
  homeassistant:
    min_version: 2024.10.0
  input:
    hand_back:
      name: Self-consumption
      description: What returns the inverter to its own self-consumption, from any other state.
      selector:
        action:
    charge_sensor:
      name: State of charge
      description: While this is unavailable the inverter is out of reach, and the hand-back waits.
      selector:
        entity:

# Each heartbeat ends the run before it, and so starts the minute again.
mode: restart
variables:
  charge_sensor: !input charge_sensor
triggers:
  - trigger: event
    event_type: madeira_heartbeat
    id: heartbeat
  # A restart, or an edit of this automation, loses the minute that was being counted.
  - trigger: homeassistant
    event: start
  - trigger: event
    event_type: automation_reloaded
    id: reloaded
conditions:
  # Any automation's edit is a reload. It matters only if a run of this one may have been cut short by it.
  - >-
    {{ trigger.id != 'reloaded' or (this.attributes.current == 0 and this.attributes.last_triggered is not none
       and now() - as_datetime(this.attributes.last_triggered) < timedelta(minutes=2)) }}
actions:
  - alias: Stop if the controller has handed back by itself
    condition: template
    value_template: "{{ trigger.id != 'heartbeat' or trigger.event.data.commanding | default(true) }}"
  - delay: 60
  - alias: Three times, since a write can be lost without an error
    repeat:
      count: 3
      sequence:
        - wait_template: "{{ has_value(charge_sensor) }}"
          timeout: 600
        - sequence: !input hand_back
          continue_on_error: true
        - delay: 60
  - alias: Once more, if the inverter has been out of reach all this time
    if: "{{ not has_value(charge_sensor) }}"
    then:
      - wait_template: "{{ has_value(charge_sensor) }}"
      - sequence: !input hand_back
