# stereo_node's parameters at their defaults. Pass it as params_file:=FILE.

/**/stereo:
  ros__parameters:
    rig_file: ""              # the launch argument wins
    pair: ""                  # "A,B", in any order; empty: the only two that look the same way
    projection: perspective   # or epipolar, which keeps the whole field
    width: 0                  # pixels; 0: chosen from the lenses
    height: 0
    fov: 0.0                  # degrees across the width; 0: chosen from the lenses
    match_stamps: true        # false takes each camera's latest frame, whatever its stamp
    timeout: 0.35             # seconds without a frame before a camera counts as stopped
    jpeg_quality: 90          # of the compressed topics
