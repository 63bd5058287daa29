# Creep and recovery of a fluid of two Maxwell modes, on a simulated torque motor with inertia.
# Its viscosity is 1,100 Pa.s, and its recoverable compliance 0.827 /kPa.
method: creep
sample: Maxwell fluid

device:
  kind: simulated
  rate: 5 kHz

channels:
  angle: {input: 0, range: 10 V, gain: 6 mrad/V}
  torque: {input: 1, range: 10 V, gain: 0.5 mN.m/V}

geometry:
  kind: cone-plate
  radius: 25 mm
  cone_angle: 0.04 rad

instrument:
  inertia: 1e-5 kg.m2

drive:
  kind: step
  quantity: torque
  gain: 0.5 mN.m/V
  stress: 100 Pa

transient:
  duration: 10 s
  recovery: 10 s

limits:
  torque: 4.8 mN.m
  angle: 58 mrad
  angular_velocity: 5 rad/s

uncertainty:
  torque_relative: 0.002
  angle_relative: 0.002
  radius: 0.035 mm
  cone_angle: 0.1 mrad

simulation:
  moduli: [10000 Pa, 1000 Pa]
  relaxation_times: [0.01 s, 1 s]
