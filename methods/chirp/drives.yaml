--- angle
limits:
  torque: 1.9 mN.m
  angle: 2.4 mrad
programme:
  - name: three chirps
    strain: 5 %
    duration: 36 s
--- torque
drive:
  kind: chirp
  quantity: torque
  gain: 0.2 mN.m/V
limits:
  torque: 1.9 mN.m
  angle: 2.4 mrad
  angular_velocity: 0.5 rad/s
programme:
  - name: three chirps
    stress: 1 Pa
    duration: 36 s
--- external
drive:
simulation:
  frequency: 10 rad/s
