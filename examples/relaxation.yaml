# Stress relaxation in a fluid of two Maxwell modes, in a simulated rheometer.
# G(t) is 4,000 Pa exp(-t / 0.1 s) + 1,000 Pa exp(-t / 1 s).
method: relaxation
sample: Maxwell fluid

device:
  kind: simulated
  rate: 5 kHz

channels:
  angle: {input: 0, range: 10 V, gain: 0.5 mrad/V}
  torque: {input: 1, range: 10 V, gain: 2 mN.m/V}

geometry:
  kind: cone-plate
  radius: 25 mm
  cone_angle: 0.04 rad

drive:
  kind: step
  quantity: angle
  gain: 0.5 mrad/V
  strain: 10 %

transient:
  duration: 4 s

limits:
  torque: 19 mN.m
  angle: 4.8 mrad

uncertainty:
  torque_relative: 0.002
  angle_relative: 0.002
  radius: 0.035 mm
  cone_angle: 0.1 mrad

simulation:
  moduli: [4000 Pa, 1000 Pa]
  relaxation_times: [0.1 s, 1 s]
