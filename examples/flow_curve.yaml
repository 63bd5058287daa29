# The flow curve of a shear-thinning silicone between cone and plate, on a simulated rig, unpaced.
# Each point turns forward and then backward, which cancels the offset of the torque.
method: steady
sample: Giesekus fluid
temperature: 25 degC

device:
  kind: simulated
  rate: 200 Hz
  paced: false

channels:
  angular_velocity: {input: 0, range: 10 V, gain: 0.12 rad/s/V}
  torque: {input: 1, range: 10 V, gain: 4 mN.m/V}
  normal_force: {input: 2, range: 10 V, gain: 0.4 N/V}

geometry:
  kind: cone-plate
  radius: 12.5 mm
  cone_angle: 0.1 rad

drive:
  kind: steady
  quantity: angular_velocity
  gain: 0.12 rad/s/V

limits:
  torque: 38 mN.m

steady:
  settle: 20 s
  average: 30 s

programme:
  - name: flow curve
    shear_rate: {from: 0.1 1/s, to: 10 1/s}
    points: 11

uncertainty:
  torque: 1e-8 N.m
  torque_relative: 0.002
  normal_force: 0.2 mN
  normal_force_relative: 0.002
  radius: 0.025 mm
  cone_angle: 0.1 mrad

simulation:
  moduli: [3000 Pa]
  relaxation_times: [0.3 s]
  mobility: 0.3
  dry_friction: 0.2 uN.m
  run_out: 0.05 uN.m
  flicker: 5 uV
  wander: 1 uV
  hum: 0.5 mV
  hum_harmonics: [0.1, 0.3]
  channels:
    torque: {offset: 12 mV}
