# Every parameter, at its default; surround_node's are in surround.yaml.
# Copy this file, keep what you change, and pass it as params_file:=FILE.

/**/calibrator:
  ros__parameters:
    lens_file: ""             # empty: $ROS_HOME/fisheye_calib/NAMESPACE/lens.yaml
    crop: ""                  # "X,Y,W,H": use this part of each frame; empty: all of it
    half: ""                  # left, right, top or bottom, where two lenses share a frame
    method: refined           # or paper, to stop after the eigenvalue minimization
    degree: -1                # the correction degree; -1 lets the data choose
    scene: false              # use the lines of rooms and streets, with no target
    accept_doubtful: false    # let a Doubtful result replace the lens in use
    set_camera_info: false    # also send each result to the camera's driver
    camera_info_service: ""   # the driver's service; empty: find it by its type
    page_host: "127.0.0.1"    # "0.0.0.0" lets a phone in, and anyone on the network see the preview; buttons need the token
    page_port: 8642           # if it is busy or 0, any free port; -1 serves nothing

/**/rectifier:
  ros__parameters:
    lens_file: ""             # ours, or another tool's
    camera: ""                # name or number, in a file with several cameras; empty: the first
    lens_image_size: ""       # like 1920x1080, for a lens file that records none; empty: the images' size
    lens_model: ""            # fisheye or pinhole, for a mislabelled file or camera_info; empty: as labelled
    use_camera_info: false    # take the lens from the driver's camera_info topic instead
    crop: ""                  # "X,Y,W,H": use this part of each frame; empty: all of it
    half: ""                  # left, right, top or bottom, where two lenses share a frame
    sensor_window: ""         # "X,Y,W,H": the part of the calibrated picture that a cropping camera mode shows; or full
    jpeg_quality: 90          # of the compressed topics

    mount:                    # how the camera sits on the vehicle; views are level with the vehicle
      roll: 0.0               # degrees; positive lowers the right side
      pitch: 0.0              # positive looks down
      yaw: 0.0                # positive looks left
      height: 0.0             # metres above the ground; a bird's-eye view needs it
      x: 0.0                  # metres ahead of the vehicle's origin
      y: 0.0                  # metres to its left

    views: [front, left, right, up, down]
    front:
      projection: perspective # or cylindrical, equirectangular, birdseye, epipolar
      yaw: 0.0
      pitch: 0.0
      roll: 0.0
      width: 640              # pixels
      height: 480
      fov: 90.0               # degrees across the width
      metres_per_pixel: 0.01  # birdseye: the scale
      centre_x: 0.0           # birdseye: metres ahead of the vehicle's origin, at the middle of the picture
      centre_y: 0.0           # birdseye: metres to its left
      vertical_offset: 0.0    # degrees by which the middle row looks down, while upright things stay upright
      interpolation: linear   # or cubic; or nearest, which blends no labels
      mirror: false           # swap left and right, as for a reversing camera
      mask: false             # also give out the mask of the valid pixels
      fit: none               # fov: the lens chooses the fov; whole: the width and height too
    left:
      yaw: 90.0
    right:
      yaw: -90.0
    up:
      pitch: -90.0
    down:
      pitch: 90.0

/**/sim_camera:
  ros__parameters:
    rate: 30.0                # frames per second; for a drive the default is 10
    target: stripes           # or chequer: a tablet carried by hand round the lens; or car or drive: a rig's cameras
    rig_file: ""              # the rig that car and drive play; empty: a car with four cameras
    knock: ""                 # live: the camera that is knocked out of place, on a drive; empty: none
    knock_degrees: 2.0        # live: how much farther down that camera looks
    positions: 8              # of the stripes, before the street; 0 for the street alone, with either target
    frame_id: camera_optical_frame
