# NIST's reference fluid SRM 2491 in a simulated rheometer, at 20 degC and 100 rad/s.
# Its certificate gives G' = 21,873 +/- 571 Pa and G'' = 19,603 +/- 499 Pa.
method: oscillation
sample: SRM 2491
frequency: 100 rad/s

device:
  kind: simulated
  rate: 10 kHz

channels:
  angle: {input: 0, range: 10 V, gain: 0.1 mrad/V}
  torque: {input: 1, range: 10 V, gain: 2 mN.m/V}
  temperature: {input: 2, range: 10 V, gain: 10 K/V, at_zero_volts: 0 degC}

geometry:
  kind: parallel-plates
  radius: 25 mm
  gap: 1 mm

# The standard uncertainties of NIST's own rheometer.
uncertainty:
  torque: 1e-8 N.m
  torque_relative: 0.002
  angle_relative: 0.0025
  radius: 0.035 mm
  gap: 8.3 um
  temperature: 0.1 K
  frequency_relative: 1e-4

# The rig that stands in for the hardware. Its own motor drives it.
simulation:
  temperature: 20 degC
  strain: 0.02
  flicker: 20 uV
  wander: 10 uV
  hum: 50 uV
  channels:
    torque: {offset: 12 mV, drift: 0.1 mV/s, noise: 2 mV}
    angle: {offset: -4 mV, noise: 1 mV}
