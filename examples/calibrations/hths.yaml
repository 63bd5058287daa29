# Written by `rheodaq calibrate`. Name this file as `calibration` in a rig file.
calibration_format: 1
viscometers:

  # For the method hths, from 12 runs. The largest deviation is 0.2 %.
  1:
    date: 2026-12-21
    standards: oil 1.5, oil 2.7, oil 3.7, oil 5
    c1: 0.0001075879097 mPa/kPa  # u = 0.069 %
    c2: 8.092097454 mPa.s2  # u = 0.4 %
    c3: 0.075
    scatter: 0.1008983453 %
    radius: 0.075 mm
    length: 16.5 mm
    volume: 7 mL
    viscosity_range: 0.0014628 Pa.s, 0.005124 Pa.s
    covariance: 5.578839663e-27, 2.244050725e-18, 2.244050725e-18, 1.035780213e-09
    doubts: ''

  # For the method hths, from 12 runs. The largest deviation is 0.11 %.
  2:
    date: 2026-12-21
    standards: oil 1.5, oil 2.7, oil 3.7, oil 5
    c1: 0.0001109990786 mPa/kPa  # u = 0.059 %
    c2: 8.369632672 mPa.s2  # u = 0.33 %
    c3: 0.075
    scatter: 0.0864260423 %
    radius: 0.075 mm
    length: 16.5 mm
    volume: 7 mL
    viscosity_range: 0.0014628 Pa.s, 0.005124 Pa.s
    covariance: 4.262146364e-27, 1.670067619e-18, 1.670067619e-18, 7.506591404e-10
    doubts: ''

  # For the method hths, from 12 runs. The largest deviation is 0.2 %.
  3:
    date: 2026-12-21
    standards: oil 1.5, oil 2.7, oil 3.7, oil 5
    c1: 0.0001056319398 mPa/kPa  # u = 0.089 %
    c2: 7.973533332 mPa.s2  # u = 0.52 %
    c3: 0.075
    scatter: 0.1328244885 %
    radius: 0.075 mm
    length: 16.5 mm
    volume: 7 mL
    viscosity_range: 0.0014628 Pa.s, 0.005124 Pa.s
    covariance: 8.853391639e-27, 3.613446635e-18, 3.613446635e-18, 1.694030697e-09
    doubts: ''
