# The marina, steered to the same stations each time, and more often when the flow is strong.
version: 1
name: Marina, adaptive

rail:
  span_m: 6.4
  depth_m: 3.4

hop:                       # for whenever it must hop blind: enough to beat the strongest current
  peak_command: 96
  duration_s: 6

sampling:
  spacing_m: 1.6           # or stations_m: [0.5, 2, 3.2, 5]
  dwell_s: 25
  # order: uniform         # sample only going right, so that all revisits are equally far apart

schedule:
  interval_s: 3600
  watch_s: 300             # wake this often to look at the flow

rules:                     # where two disagree, the first wins
  - name: save the battery
    when: battery_percent
    below: 30
    interval_s: 3600
  - name: strong flow
    when: flow_m_s
    above: 0.3
    until: 0.25
    interval_s: 300
    spacing_m: 0.8

batteries:
  idle_a: 0.02
