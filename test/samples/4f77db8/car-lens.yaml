# A fisheye_calib lens. Pixel (0, 0) is the centre of the top-left pixel.
format_version: 1
field_angle_deg: 97.5
base: equidistant
centre: [482.7, 357.1]
focal: 276.4300993123435
aspect: 1.0
scale: 225.0
coefficients: []
decentring: [0.0, 0.0]
image_size: [960, 720]
