version: 1
faults:
  - {at_s: 120, kind: unplugged, target: motor, duration_s: 20}
