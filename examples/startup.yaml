# The start of steady shear in a Giesekus fluid, whose stress overshoots, in a simulated rheometer.
method: startup
sample: Giesekus fluid

device:
  kind: simulated
  rate: 5 kHz

channels:
  angular_velocity: {input: 0, range: 10 V, gain: 0.05 (rad/s)/V}
  torque: {input: 1, range: 10 V, gain: 10 mN.m/V}
  normal_force: {input: 2, range: 10 V, gain: 1 N/V}

geometry:
  kind: cone-plate
  radius: 25 mm
  cone_angle: 0.04 rad

drive:
  kind: step
  quantity: angular_velocity
  gain: 0.05 (rad/s)/V
  shear_rate: 5 1/s

transient:
  duration: 5 s

limits:
  torque: 95 mN.m
  normal_force: 9.5 N

uncertainty:
  torque_relative: 0.002
  normal_force_relative: 0.002
  rotation_rate_relative: 0.002
  radius: 0.035 mm
  cone_angle: 0.1 mrad

simulation:
  moduli: [1000 Pa]
  relaxation_times: [1 s]
  mobility: 0.3
