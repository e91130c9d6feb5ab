# A fisheye_calib rig. Metres and degrees; x is forward, y left, and positive pitch looks down.
format_version: 1
cameras:
  front:
    lens: car-lens.yaml
    mount: {x: 1.94285, y: 0.04991, height: 0.7401, roll: -2.104, pitch: 28.39732, yaw: 1.59447}
  left:
    lens: car-lens.yaml
    mount: {x: 0.35189, y: 1.01995, height: 1.04019, roll: 1.19028, pitch: 52.70258, yaw: 88.28656}
  right:
    lens: car-lens.yaml
    mount: {x: 0.32253, y: -1.01026, height: 1.01007, roll: -0.79318, pitch: 54.10163, yaw: -91.40377}
  back:
    lens: car-lens.yaml
    mount: {x: -2.61728, y: -0.05961, height: 0.93004, roll: 1.69957, pitch: 39.50854, yaw: 177.80234}
quality:
  bounds:
    front: {deg: 0.0768, m: 0.00454}
    left: {deg: 0.0699, m: 0.00506}
    right: {deg: 0.0722, m: 0.0051}
    back: {deg: 0.1048, m: 0.00666}
  overlaps:
  - cameras: [front, left]
    points: 55
    step: 0.001726199994492977
    worst_step: 0.009175316102071344
    unit: m
  - cameras: [front, right]
    points: 47
    step: 0.0015167707679945661
    worst_step: 0.008866572113630887
    unit: m
  - cameras: [left, back]
    points: 33
    step: 0.0014655230428882683
    worst_step: 0.012871800107122341
    unit: m
  - cameras: [right, back]
    points: 30
    step: 0.0008126157609439171
    worst_step: 0.004341963095127675
    unit: m
  warnings: []
  notes: ['The scale is from squares of 0.3 m, the heading from the floor''s lines, and the origin from the middle of the
      cameras.']
