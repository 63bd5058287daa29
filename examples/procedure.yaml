# A day's work on one sample, in one run: two sweeps, three transients and a flow curve.
# The simulated motor commands a torque, so feedback holds each strain and rate. For a speed drive:
#   rheodaq serve examples/procedure.yaml --set drive.quantity=angular_velocity --set drive.gain="0.1 rad/s/V"
# The fluid has two Maxwell modes, and a viscosity of 1,200 Pa.s.
sample: Maxwell fluid

device:
  kind: simulated
  rate: 5 kHz
  paced: false

channels:
  angle: {input: 0, range: 10 V, gain: 8 mrad/V}
  torque: {input: 1, range: 10 V, gain: 1 mN.m/V}
  angular_velocity: {input: 2, range: 10 V, gain: 0.1 rad/s/V}

geometry:
  kind: cone-plate
  radius: 12.5 mm
  cone_angle: 0.04 rad

instrument:
  inertia: 1e-5 kg.m2

drive:
  quantity: torque
  gain: 1 mN.m/V
  bandwidth: 50 Hz

limits:
  torque: 9 mN.m
  angular_velocity: 0.9 rad/s

publish: {preview: 50 Hz}

programme:
  - name: amplitude sweep
    method: oscillation
    frequency: 10 rad/s
    strain: {from: 1 %, to: 20 %}
    points: 4
    wait: 3 s
  - name: frequency sweep
    method: oscillation
    strain: 5 %
    frequency: {from: 100 rad/s, to: 1 rad/s}
    points: 5
    wait: 5 s
    set: {skip_cycles: 1}
  - {name: creep, method: creep, stress: 100 Pa, duration: 10 s, recovery: 10 s, wait: 5 s}
  - {name: relaxation, method: relaxation, strain: 30 %, duration: 2 s, wait: 5 s}
  - {name: start-up, method: startup, shear_rate: 0.1 1/s, duration: 5 s, wait: 5 s}
  - name: flow curve
    method: steady
    shear_rate: [0.1, 0.3, 1 1/s]
    set: {steady: {settle: 10 s, average: 2 s}}

simulation:
  moduli: [2000 Pa, 1000 Pa]
  relaxation_times: [0.1 s, 1 s]
