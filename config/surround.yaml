# surround_node's parameters at their defaults, and more views. Pass it as params_file:=FILE, or as --views FILE.

/**/surround:
  ros__parameters:
    rig_file: ""              # the launch argument wins
    footprint: ""             # "BACK,FRONT,RIGHT,LEFT" in metres, or none; empty: the box round the cameras
    distance: 10.0            # metres at which things above the ground line up, in a panorama or a perspective view
    balance: true             # even out brightness, colour and vignetting
    vehicle_image: ""         # a picture of the vehicle from above, front up, which covers the footprint
    match_stamps: true        # false takes each camera's latest frame, whatever its stamp
    timeout: 0.35             # seconds without a frame before a camera's sector is blank
    base_frame: ""            # empty: base_link, with the namespace in front, as in car_base_link
    publish_tf: true          # false if a URDF already has the cameras
    jpeg_quality: 90          # of the compressed topics

    views: [surround, bowl, panorama, behind]   # the default is surround alone
    surround:
      projection: birdseye    # its size, scale and centre follow from the rig unless they are given
    bowl:                     # like every view's, these may be set while the node runs
      projection: bowl
      width: 1280
      height: 720
      yaw: 0.0                # 0 is from behind; the eye circles centre_x and centre_y, by default the vehicle's middle
      pitch: 35.0             # 90 is from above
      eye_distance: 0.0       # metres from that point; 0 suits the vehicle's size
      floor_reach: 0.0        # metres from the cameras to the foot of the wall; 0: three times their height
    panorama:
      projection: cylindrical
      fov: 360.0
      width: 1600
      height: 160             # 17° up and down: a car's mirror cameras see no higher, and its footprint is lower
    behind:
      yaw: 180.0
      pitch: 10.0
      fov: 120.0
