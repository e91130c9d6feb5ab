# surround_node's parameters at their defaults, and two more views. Pass it as params_file:=FILE, or as --views FILE.

/**/surround:
  ros__parameters:
    rig_file: ""              # the launch argument wins
    footprint: ""             # "BACK,FRONT,RIGHT,LEFT" in metres, or none; empty: the box round the cameras
    distance: 10.0            # metres at which things above the ground line up, in views other than birdseye
    balance: true             # even out brightness and colour
    match_stamps: true        # false takes each camera's latest frame, whatever its stamp
    timeout: 0.35             # seconds without a frame before a camera's sector is blank
    base_frame: base_link
    publish_tf: true          # false if a URDF already has the cameras
    jpeg_quality: 90          # of the compressed topics

    views: [surround, panorama, behind]   # the default is surround alone
    surround:
      projection: birdseye    # its size, scale and centre follow from the rig unless they are given
    panorama:
      projection: cylindrical
      fov: 360.0
      width: 1600
      height: 360
    behind:
      yaw: 180.0
      pitch: 10.0
      fov: 120.0
