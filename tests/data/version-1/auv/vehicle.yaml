version: 1
name: Simulated REMUS
start_m: [9.932, -0.086, 10.105]
start_sd_m: 0.1
start_yaw_rad: 3.14
dvl_position_m: [0.3, 0.0, 0.09]
depth_position_m: [-0.4, 0.0, -0.05]
receivers_m:
- [0.55, 0.0, -0.09]
- [-0.6, 0.0, -0.09]
- [0.0, 0.15, 0.07]
- [0.0, -0.15, 0.07]
sound_speed_m_s: 1500.0
noise: {attitude_rad: 0.005, depth_m: 0.03, dvl_m_s: 0.01, travel_time_s: 2.0e-06,
  accel_m_s2: 0.02, gyro_rad_s: 0.002, accel_drift_m_s2: 1.0e-05, gyro_drift_rad_s: 1.0e-06}
