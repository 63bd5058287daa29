# A flow curve of a Giesekus fluid, both ways at each rate, in a simulated rheometer.
# Its viscosity at rest is 100 Pa.s.
method: steady
sample: Giesekus fluid

device:
  kind: simulated
  rate: 2 kHz

channels:
  angular_velocity: {input: 0, range: 10 V, gain: 0.15 (rad/s)/V}
  torque: {input: 1, range: 10 V, gain: 5 mN.m/V}
  normal_force: {input: 2, range: 10 V, gain: 0.5 N/V}

geometry:
  kind: cone-plate
  radius: 25 mm
  cone_angle: 0.04 rad

drive:
  kind: steady
  quantity: angular_velocity
  gain: 0.15 (rad/s)/V

limits:
  torque: 48 mN.m
  normal_force: 4.8 N

# The first rate is too low to make a normal force, and so gives its zero.
steady:
  settle: 1.5 s
  average: 1 s
  zero_below: 0.1 1/s

programme:
  - name: flow curve
    shear_rate: [0.1 1/s, 1 1/s, 3 1/s, 10 1/s, 30 1/s]

fluid:
  density: 970 kg/m3

uncertainty:
  torque: 1e-7 N.m
  torque_relative: 0.002
  normal_force: 8e-4 N
  normal_force_relative: 0.002
  rotation_rate_relative: 0.005
  radius: 0.035 mm
  cone_angle: 0.1 mrad
  gap: 3.5 um

simulation:
  moduli: [1000 Pa]
  relaxation_times: [0.1 s]
  mobility: 0.3
  dry_friction: 0.2 uN.m
  run_out: 0.05 uN.m
  flicker: 20 uV
  wander: 10 uV
  hum: 0.5 mV
  hum_harmonics: [0.1, 0.3]
  channels:
    torque: {offset: 12 mV}
    normal_force: {offset: 40 mV}
