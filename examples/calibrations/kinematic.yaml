# Written by `rheodaq calibrate`. Name this file as `calibration` in a rig file.
calibration_format: 1
viscometers:

  # For the method kinematic, from 4 runs. The largest deviation is 0.0055 %.
  u1:
    date: 2026-12-21
    standards: water
    k: 0.10512695 mm2/s2  # u = 0.0022 %
    b: 0 mm2
    scatter: 0.004474038265 %
    radius: 0.45 mm
    volume: 3 mL
    head: 200 mm
    time_range: 9.09324 s, 95.489 s
    covariance: 5.530612052e-24, 0, 0, 0
    corrected: true
    doubts: ''
