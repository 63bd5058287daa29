# Seven frequencies at once, from 2 to 202 rad/s, in a simulated rheometer.
# The fluid is one Maxwell mode: G' and G'' cross at 10 rad/s, where both are 500 Pa.
method: chirp
sample: Maxwell fluid
frequency: 2 rad/s
skip_cycles: 0.5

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

# The strain is the peak of the sum of the tones.
drive:
  kind: multisine
  quantity: angle
  gain: 0.25 mrad/V
  strain: 5 %

multisine:
  orders: [1, 2, 5, 11, 23, 47, 101]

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
  flicker: 0.1 mV
  wander: 0.05 mV
  hum: 0.5 mV
  hum_harmonics: [0.1, 0.3]
