# An oil of 2.5 mm2/s in a simulated gravity viscometer, whose capillary is wide so that runs are short.
method: kinematic
sample: oil
calibration: calibrations/kinematic.yaml  # from data/kinematic.csv

device:
  kind: simulated
  rate: 1 kHz

channels:
  upper_gate: {input: 0, range: 5 V}
  lower_gate: {input: 1, range: 5 V}
  temperature: {input: 2, range: 5 V, gain: 10 K/V, at_zero_volts: 0 degC}

viscometers:
  u1: {radius: 0.45 mm, volume: 3 mL, head: 200 mm}

liquids:
  oil: {density: 0.8 g/cm3}

fluid:
  temperature_coefficient: 0.02 1/K

uncertainty:
  clock_relative: 30 ppm
  temperature: 0.01 K

# The rig that stands in for the hardware. Its bulb is refilled after each run.
simulation:
  temperature: 20 degC
  noise: 2 mV
  efflux:
    viscosity: 2 mPa.s
    density: 0.8 g/cm3
    radius: 0.45 mm
    length: 100 mm
    volume: 3 mL
    head: 200 mm
    head_change: 20 mm
    bubble_interval: 3.1 s
