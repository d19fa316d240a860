# A marina inlet: about seven stops across a tidal current, with a flow profile at each.
version: 1
name: Marina

rail:
  span_m: 6.4              # between the end markers
  depth_m: 3.4

vehicle:                   # nominal values are enough
  mass_kg: 12.83
  drag_n_s_m: 17.15
  imu_height_m: 0.45       # above the roller axis
  thrust_curve:            # [command, newtons], from a pull test
    [[-127, -19.9], [-96, -11.9], [-64, -5.7], [-48, -3.3], [-32, -1.5], [-16, -0.3], [-6, 0],
     [6, 0], [16, 0.35], [32, 1.65], [48, 3.6], [64, 6.2], [96, 12.9], [127, 21.6]]

hop:                       # about 1 m
  shape: triangle
  peak_command: 86         # of 127
  duration_s: 6
  coast_s: 3               # then the brake goes on

sampling:
  dwell_s: 25              # over twice average_s, so that each stop holds a whole sample
  # traversals: 6          # finish after this many; otherwise it goes on until stopped

profile:                   # the ADCP's cells, upwards from its head
  average_s: 10
  cells: 5
  cell_size_m: 0.4
  blank_m: 0.5
