# An oil of 2 mPa.s, driven by 600 mmHg through a simulated Bingham viscometer.
method: bingham
sample: oil

device:
  kind: simulated
  rate: 1 kHz

channels:
  upper_gate: {input: 0, range: 5 V}
  lower_gate: {input: 1, range: 5 V}
  pressure: {input: 2, range: 5 V, gain: 20 kPa/V}
  temperature: {input: 3, range: 5 V, gain: 10 K/V, at_zero_volts: 0 degC}

# The constants may stand here, as from a certificate. Or write them to a file with
# `rheodaq calibrate bingham`, and name that as `calibration`.
viscometers:
  b1:
    radius: 0.2 mm
    volume: 4 mL
    level_head: 0 mmHg  # Of the simulated instrument only.
    initial_head: 1.5 mmHg  # Of the simulated instrument only.
    c: 2.09406e-4 mPa/mmHg  # Of the simulated instrument only.
    c_prime: 1.749 mm2  # Of the simulated instrument only.
    u_relative: 0.01 %  # Of the simulated instrument only.
    reynolds_range: [240, 990]  # Of the simulated instrument only.

liquids:
  oil: {density: 0.8 g/cm3}

uncertainty:
  clock_relative: 30 ppm
  pressure_relative: 0.02 %
  temperature: 0.01 K

# The rig that stands in for the hardware. Its bulb is refilled after each run.
simulation:
  temperature: 20 degC
  noise: 2 mV
  flicker: 0.2 mV
  efflux:
    viscosity: 2 mPa.s
    density: 0.8 g/cm3
    radius: 0.2 mm
    length: 100 mm
    volume: 4 mL
    head: 0 mm
    head_change: 40 mm
    pressure: 600 mmHg
    m: 1.1
