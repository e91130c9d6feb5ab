# A fisheye_calib rig. Metres and degrees; x is forward, y left, and positive pitch looks down.
format_version: 1
has_ground: false
has_scale: true
has_origin: false
cameras:
  left:
    lens: lens-v1.yaml
    topic: /left/image_raw
    mount: {x: 0.0, y: 0.05, height: 0.0, roll: 0.0, pitch: 0.0, yaw: 0.0}
  right:
    lens: lens-v1.yaml
    topic: /right/image_raw
    mount: {x: 0.0, y: -0.05, height: 0.0, roll: 0.0, pitch: 0.0, yaw: 0.0}
imu:
  topic: /imu/data
  frame: imu_frame
  mount: {x: -0.02, y: 0.01, z: 0.03, roll: 0.0, pitch: 0.0, yaw: 90.0}
  rate: 400.0
  time_offsets: {left: -0.012, right: -0.012}
  shutters: {left: 0.02}
  gyroscope_scale: [1.01, 0.99, 1.02]
  accelerometer_scale: [0.98, 1.03, 1.005]
  noise: {gyroscope_noise_density: 0.0002, gyroscope_random_walk: 3.0e-05, accelerometer_noise_density: 0.002, accelerometer_random_walk: 0.0006}
