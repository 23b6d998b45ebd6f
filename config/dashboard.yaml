# A Home Assistant dashboard for the Madeira controller, made of built-in cards only.
# Settings > Dashboards > Add dashboard > New dashboard from scratch. Open it, choose the pencil, then
# "Raw configuration editor" in the menu, and paste this file over what is there.
#
# With mqtt.id = "barn" in the site file, replace every "madeira_" below with "madeira_barn_".
# For the simulator, replace it with "madeira_simulated_".

views:
  - title: Battery
    path: battery
    icon: mdi:home-battery
    cards:
      - type: markdown
        title: Now
        content: |
          {% if has_value('sensor.madeira_explanation') -%}
          **{{ states('sensor.madeira_explanation') }}**

          Next: {{ state_attr('sensor.madeira_next_action', 'en') }}
          {% for problem in state_attr('binary_sensor.madeira_problem', 'problems') or [] %}
          <ha-alert alert-type="warning">{{ problem.cause.en }} {{ problem.cure.en }}</ha-alert>
          {% endfor %}
          {%- else -%}
          <ha-alert alert-type="error">There is no contact with the controller.</ha-alert>
          {%- endif %}

      - type: gauge
        entity: sensor.madeira_state_of_charge
        name: State of charge
        min: 0
        max: 100
        severity: { red: 0, yellow: 15, green: 35 }

      - type: glance
        columns: 4
        entities:
          - { entity: sensor.madeira_solar_power, name: Solar }
          - { entity: sensor.madeira_house_power, name: House }
          - { entity: sensor.madeira_battery_power, name: Battery }
          - { entity: sensor.madeira_grid_power, name: Grid }
          - { entity: sensor.madeira_price, name: Price }
          - { entity: sensor.madeira_backup_time, name: Backup }

      - type: entities
        title: Saved
        entities:
          - { type: section, label: Against having no battery }
          - { entity: sensor.madeira_saved_today_vs_no_battery, name: Today }
          - { entity: sensor.madeira_saved_month_vs_no_battery, name: This month }
          - { entity: sensor.madeira_saved_total_vs_no_battery, name: In total }
          - { type: section, label: Against plain self-consumption }
          - { entity: sensor.madeira_saved_today_vs_self_consumption, name: Today }
          - { entity: sensor.madeira_saved_month_vs_self_consumption, name: This month }
          - { entity: sensor.madeira_saved_total_vs_self_consumption, name: In total }

      - type: history-graph
        title: The last day
        hours_to_show: 24
        entities:
          - { entity: sensor.madeira_solar_power, name: Solar }
          - { entity: sensor.madeira_house_power, name: House }
          - { entity: sensor.madeira_battery_power, name: Battery }
          - { entity: sensor.madeira_grid_power, name: Grid }
          - { entity: sensor.madeira_state_of_charge, name: State of charge }
          - { entity: sensor.madeira_reason, name: Reason }

      - type: markdown
        title: The plan
        content: |
          {% set start = state_attr('sensor.madeira_plan', 'start') or [] -%}
          {% set price = state_attr('sensor.madeira_plan', 'price') -%}
          {% set level = state_attr('sensor.madeira_plan', 'soc_percent') -%}
          {% if start -%}
          | Time | Price | State of charge |
          |:--|--:|:--|
          {% for row in range(1, start | count) if as_local(as_datetime(start[row])).minute == 0 -%}
          | {{ as_local(as_datetime(start[row])).strftime('%H:%M') }} | {{ '%.3f' % price[row] }} |
          {{- ' ' ~ '█' * (level[row - 1] / 10) | round | int }} {{ level[row - 1] | round | int }} % |
          {% endfor %}
          {%- else -%}
          There is no plan just now.
          {%- endif %}

      # Remove the last two cards if mqtt.read_only is set.
      - type: entities
        title: Take over
        entities:
          - { entity: select.madeira_mode, name: Mode }
          - { entity: number.madeira_override_power, name: Power }
          - { entity: number.madeira_override_duration, name: For }

      - type: entities
        title: Power cuts
        entities:
          - { entity: number.madeira_backup_reserve, name: Always keep }
          - { entity: text.madeira_outage_at, name: "Fill up before (such as 18:00)" }
          - { entity: number.madeira_outage_level, name: Fill up to }
          - { entity: number.madeira_outage_hold, name: Keep it for }
          - { entity: button.madeira_cancel_outages, name: Cancel }
          - { entity: sensor.madeira_refusal, name: Last refused }
