# A fisheye_calib rig. Metres and degrees; x is forward, y left, and positive pitch looks down.
format_version: 1
cameras:
  left:
    lens: pair-lens.yaml
    half: left
    mount: {x: 0.0, y: 0.0, height: 0.0, roll: 0.0, pitch: 0.0, yaw: 0.0}
  right:
    lens: pair-lens.yaml
    half: right
    mount: {x: 0.0, y: -0.06, height: 0.0, roll: -0.00057, pitch: 0.00126, yaw: 0.00127}
quality:
  bounds:
    left: {deg: 0.0, m: 0.0}
    right: {deg: 0.0389, m: 0.00017}
  overlaps:
  - cameras: [left, right]
    points: 672
    step: 0.019387810730165028
    worst_step: 0.04987090179303302
    unit: px
  warnings: []
  notes: ['No floor was used, so the level, the heading and the origin are those of left''s given mount, and the bounds are
      relative to it. The scale is from squares of 0.04 m.']
