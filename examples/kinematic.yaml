# An oil of 2.5 mm2/s in a simulated gravity viscometer, with a wide capillary for short runs.
method: kinematic
sample: oil

device:
  kind: simulated
  rate: 1 kHz

channels:
  upper_gate: {input: 0, range: 5 V}
  lower_gate: {input: 1, range: 5 V}
  temperature: {input: 2, range: 5 V, gain: 10 K/V, at_zero_volts: 0 degC}

# The constants may stand here, as from a certificate. Or write them to a file with
# `rheodaq calibrate kinematic`, and name that as `calibration`.
viscometers:
  u1:
    radius: 0.45 mm
    volume: 3 mL
    head: 200 mm
    k: 0.105127 mm2/s2  # Of the simulated instrument only.
    u_relative: 0.003 %  # Of the simulated instrument only.
    time_range: [9 s, 96 s]  # Of the simulated instrument only.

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
  flicker: 0.2 mV
  efflux:
    viscosity: 2 mPa.s
    density: 0.8 g/cm3
    radius: 0.45 mm
    length: 100 mm
    volume: 3 mL
    head: 200 mm
    head_change: 20 mm
    bubble_interval: 3.1 s
