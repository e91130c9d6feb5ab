# A front bumper camera, 0.55 m above the road and tilted down by 20 degrees.
#   ros2 launch fisheye_calib rectify.launch.py params_file:=bumper.yaml
#   fisheye-calib rectify lens.yaml drive.mp4 --views bumper.yaml -o views

/**/rectifier:
  ros__parameters:
    mount:
      roll: 0.0
      pitch: 20.0
      yaw: 0.0
      height: 0.55

    views: [cross_left, cross_right, panorama, ground]

    cross_left:               # traffic from the left, at a blind junction
      yaw: 62.0
      fov: 64.0
      width: 640
      height: 400
    cross_right:
      yaw: -62.0
      fov: 64.0
      width: 640
      height: 400
    panorama:                 # upright things stay upright
      projection: cylindrical
      fov: 190.0
      width: 1280
      height: 400
    ground:                   # 6.4 m wide, from the bumper to 4 m ahead
      projection: birdseye
      metres_per_pixel: 0.01
      centre_x: 2.0
      width: 640
      height: 400
