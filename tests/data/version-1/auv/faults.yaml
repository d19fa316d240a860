version: 1
faults:
  - {at_s: 25, target: dvl, duration_s: 25, every_s: 50}
