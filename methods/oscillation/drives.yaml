--- external
--- angle
# Check the gain and the limits before you connect a motor. docs/drive.md tells how.
drive:
  kind: sine
  quantity: angle
  gain: 0.1 mrad/V
limits:
  torque: 18 mN.m
  angle: 0.95 mrad
programme:
  - name: frequency sweep
    strain: 1 %
    frequency: {from: 100 rad/s, to: 1 rad/s}
    points: 11
    settle: 0.5 %
--- angular_velocity
# Check the gain and the limits before you connect a motor. docs/drive.md tells how.
drive:
  kind: sine
  quantity: angular_velocity
  gain: 10 mrad/s/V
limits:
  torque: 18 mN.m
  angle: 0.95 mrad
programme:
  - name: frequency sweep
    strain: 1 %
    frequency: {from: 100 rad/s, to: 1 rad/s}
    points: 11
    settle: 0.5 %
--- torque
channels:
  angle: {input: 0, range: 10 V, gain: 0.5 mrad/V}
  torque: {input: 1, range: 10 V, gain: 2 mN.m/V}
  temperature: {input: 2, range: 10 V, gain: 10 K/V, at_zero_volts: 0 degC}
# Check the gain and the limits before you connect a motor. docs/drive.md tells how.
drive:
  kind: sine
  quantity: torque
  gain: 2 mN.m/V
limits:
  torque: 18 mN.m
  angle: 4.5 mrad
  angular_velocity: 0.5 rad/s
programme:
  - name: frequency sweep
    strain: 1 %
    frequency: {from: 100 rad/s, to: 1 rad/s}
    points: 11
    settle: 0.5 %
