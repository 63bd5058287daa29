# A frequency sweep of NIST's reference fluid SRM 2491 in a simulated rheometer, at 20 degC.
# It keeps to the clock, to be watched: rheodaq serve examples/sweep.yaml --web
method: oscillation
sample: SRM 2491
skip_cycles: 1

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

drive:
  kind: sine
  quantity: angle
  gain: 0.1 mrad/V
  strain: 2 %

limits:
  torque: 19 mN.m

# Five points a decade, which are the certificate's.
programme:
  - name: frequency sweep
    frequency: {from: 100 rad/s, to: 1 rad/s}
    points: 11

# The standard uncertainties of NIST's own rheometer.
uncertainty:
  torque: 1e-8 N.m
  torque_relative: 0.002
  angle_relative: 0.0025
  radius: 0.035 mm
  gap: 8.3 um
  temperature: 0.1 K
  frequency_relative: 1e-4

simulation:
  temperature: 20 degC
  flicker: 0.1 mV
  wander: 0.05 mV
  hum: 0.5 mV
  hum_harmonics: [0.1, 0.3]
  channels:
    torque: {offset: 12 mV, drift: 0.1 mV/s, noise: 2 mV}
    angle: {offset: -4 mV, noise: 1 mV}
