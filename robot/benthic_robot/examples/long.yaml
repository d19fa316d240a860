# A long transect. A marker every 4 m bounds the position error.
version: 1
name: Long rail

rail:
  span_m: 40
  markers_m: [0, 4, 8, 12, 16, 20, 24, 28, 32, 36, 40]
  depth_m: 5
  sag_deg: 1.5             # its slope beside a support
  current_m_s: 0.03        # the strongest along the rail, at the robot's height
  bearing_deg: 108         # by compass, from the left end to the right
  declination_deg: 12      # east is positive; 0 if the bearing is already true

vehicle:                   # nominal values are enough; `benthic calibrate` learns better
  mass_kg: 12.83
  drag_n_s_m: 17.15
  square_drag_n_s2_m2: 5
  friction_n: 0.25
  imu_height_m: 0.45       # above the roller axis
  thrust_curve:            # [command, newtons], from a pull test
    [[-127, -19.9], [-96, -11.9], [-64, -5.7], [-48, -3.3], [-32, -1.5], [-16, -0.3], [-6, 0],
     [6, 0], [16, 0.35], [32, 1.65], [48, 3.6], [64, 6.2], [96, 12.9], [127, 21.6]]

hop:                       # about 1.2 m
  shape: trapezoid
  peak_command: 64         # of 127
  duration_s: 6
  ramp_s: 1.5              # up, and again down
  coast_s: 3               # then the brake goes on

sampling:
  dwell_s: 22              # over twice average_s, so that each stop holds a whole sample
  end_dwell_s: 30

profile:                   # the ADCP's cells, upwards from its head
  average_s: 10
  cells: 8
  cell_size_m: 0.5
  blank_m: 0.5
