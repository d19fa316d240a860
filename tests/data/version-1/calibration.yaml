# Learnt by benthic 0.1.0.
# Forces are relative to the mission's mass; a pull test would fix their scale.
# A steady current shows as part of the tilt.
version: 1
rail: {tilt_deg: 1.07, sag_deg: 1.5}
vehicle:
  mass_kg: 12.83
  drag_n_s_m: 12.437
  square_drag_n_s2_m2: 5.503
  friction_n: 0.237
  net_lift_n: 5.664
  thrust_curve:
  - [-127, -15.86]
  - [-112, -12.775]
  - [-96, -9.484]
  - [-80, -7.142]
  - [-64, -4.804]
  - [-48, -2.848]
  - [-32, -1.308]
  - [-24, -0.785]
  - [-16, -0.261]
  - [-8, -0.052]
  - [0, 0.0]
  - [8, 0.064]
  - [16, 0.321]
  - [24, 0.921]
  - [32, 1.519]
  - [48, 3.281]
  - [64, 5.525]
  - [80, 8.212]
  - [96, 10.905]
  - [112, 14.7]
  - [127, 18.259]
