# An oil of 2 mPa.s, driven by 600 mmHg through a simulated Bingham viscometer.
method: bingham
sample: oil
calibration: calibrations/bingham.yaml  # from data/bingham.csv

device:
  kind: simulated
  rate: 1 kHz

channels:
  upper_gate: {input: 0, range: 5 V}
  lower_gate: {input: 1, range: 5 V}
  pressure: {input: 2, range: 5 V, gain: 20 kPa/V}
  temperature: {input: 3, range: 5 V, gain: 10 K/V, at_zero_volts: 0 degC}

viscometers:
  b1: {radius: 0.2 mm, volume: 4 mL, level_head: 0 mmHg, initial_head: 1.5 mmHg}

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
