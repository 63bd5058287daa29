# Written by `rheodaq calibrate`. Name this file as `calibration` in a rig file.
calibration_format: 1
viscometers:

  # For the method bingham, from 10 runs. The largest deviation is 0.025 %.
  b1:
    date: 2026-12-21
    standards: water
    c: 0.0002094055689 mPa/mmHg  # u = 0.0083 %
    c_prime: 1.748784374 mm2  # u = 0.11 %
    knee: 0
    scatter: 0.01051456367 %
    radius: 0.2 mm
    volume: 4 mL
    level_head: 0 mmHg
    initial_head: 1.5 mmHg
    reynolds_factor: 12732.39545 mm2
    reynolds_range: 243.873, 986.113
    covariance: 1.691078488e-26, 2.246581215e-22, 2.246581215e-22, 3.466315686e-18
    doubts: ''
