/**/rectifier:
  ros__parameters:
    mount: {roll: -2.1015, pitch: 28.3966, yaw: 1.5777, height: 0.7399}
    ground: {projection: birdseye, width: 800, height: 800, metres_per_pixel: 0.0083, centre_x: 1.63, centre_y: 0.04}
