# A simulated torque motor before it is commissioned: its gain is the data sheet's, and its inertia
# and compliance are not stated. docs/commissioning.md finds them. The sample is NIST's SRM 2491.
method: oscillation
sample: SRM 2491
temperature: 20 degC

device:
  kind: simulated
  rate: 2 kHz

channels:
  angle: {input: 0, range: 10 V, gain: 0.1 rad/V}
  torque: {input: 1, range: 10 V, gain: 3 mN.m/V}

geometry:
  kind: parallel-plates
  diameter: 50 mm
  gap: 1 mm

drive:
  kind: sine
  quantity: torque
  gain: 3 mN.m/V
  tolerance: 0  # A motor that commands the torque needs no adjustment to reach a stress.

limits:
  torque: 28 mN.m
  angle: 0.95 rad
  angular_velocity: 5 rad/s

skip_cycles: 4
cycles: 8

programme:
  - name: frequency sweep
    stress: 100 Pa
    frequency: {from: 100 rad/s, to: 10 rad/s}
    points: 6

uncertainty:
  angle_relative: 0.05 %
  diameter: 0.02 mm
  gap: 3 um

# What the rig really is.
simulation:
  bits: 24
  inertia: 24.3e-6 kg.m2
  viscous_friction: 100e-6 N.m.s/rad
  compliance: 2.2 mrad/(N.m)
  channels:
    torque: {gain: 3.18 mN.m/V, offset: 12 mV, noise: 1 mV, flicker: 0.02 mV, delay: 250 us}
    angle: {noise: 4 uV}
