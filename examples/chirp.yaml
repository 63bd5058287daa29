# Two decades of frequency from each 12 s record, in a simulated rheometer.
# The fluid is one Maxwell mode: G' and G'' cross at 10 rad/s, where both are 500 Pa.
method: chirp
sample: Maxwell fluid

device:
  kind: simulated
  rate: 5 kHz

channels:
  angle: {input: 0, range: 10 V, gain: 0.25 mrad/V}
  torque: {input: 1, range: 10 V, gain: 0.2 mN.m/V}

geometry:
  kind: parallel-plates
  radius: 25 mm
  gap: 1 mm

drive:
  kind: chirp
  quantity: angle
  gain: 0.25 mrad/V
  strain: 5 %

chirp:
  from: 1 rad/s
  to: 100 rad/s
  duration: 10 s
  rest: 2 s

limits:
  torque: 1.9 mN.m

uncertainty:
  torque_relative: 0.002
  angle_relative: 0.0025
  radius: 0.035 mm
  gap: 8.3 um

simulation:
  moduli: [1000 Pa]
  relaxation_times: [0.1 s]
  flicker: 5 uV
  wander: 2 uV
  hum: 0.5 mV
