image_width: 400
image_height: 300
camera_name: camera
camera_matrix:
  rows: 3
  cols: 3
  data: [129.9999999999993, 0.0, 199.5000000000024, 0.0, 130.00000000000185, 149.50000000000165, 0.0, 0.0, 1.0]
distortion_model: equidistant
distortion_coefficients:
  rows: 1
  cols: 4
  data: [1.0e-12, 5.018286150065302e-15, -1.4526511058593818e-15, -1.944228369663267e-16]
rectification_matrix:
  rows: 3
  cols: 3
  data: [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0]
projection_matrix:
  rows: 3
  cols: 4
  data: [129.9999999999993, 0.0, 199.5000000000024, 0.0, 0.0, 130.00000000000185, 149.50000000000165, 0.0, 0.0, 0.0, 1.0,
    0.0]
