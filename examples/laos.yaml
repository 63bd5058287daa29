# An amplitude sweep of a Giesekus fluid, far into its nonlinear range, in a simulated rheometer.
# The harmonics and the loops' measures are in --json; --web draws the Lissajous curves.
method: oscillation
sample: Giesekus fluid
frequency: 10 rad/s
skip_cycles: 2
harmonics: 15

device:
  kind: simulated
  rate: 5 kHz

channels:
  angle: {input: 0, range: 10 V, gain: 25 mrad/V}
  torque: {input: 1, range: 10 V, gain: 10 mN.m/V}

# With a cone, all of the sample has the same strain.
geometry:
  kind: cone-plate
  radius: 25 mm
  cone_angle: 0.04 rad

drive:
  kind: sine
  quantity: angle
  gain: 25 mrad/V

limits:
  torque: 95 mN.m

programme:
  - name: amplitude sweep
    strain: {from: 5 %, to: 500 %}
    points: 7

uncertainty:
  torque_relative: 0.002
  angle_relative: 0.0025
  radius: 0.035 mm
  cone_angle: 0.1 mrad

simulation:
  moduli: [1000 Pa]
  relaxation_times: [0.1 s]
  mobility: 0.3
  flicker: 0.1 mV
  wander: 0.05 mV
  hum: 0.5 mV
  hum_harmonics: [0.1, 0.3]
