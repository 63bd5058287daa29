--- angular_velocity
--- torque
drive:
  kind: steady
  quantity: torque
  gain: 5 mN.m/V
limits:
  torque: 48 mN.m
  normal_force: 4.8 N
  angular_velocity: 1.4 rad/s
programme:
  - name: flow curve
    stress: [10 Pa, 30 Pa, 100 Pa, 300 Pa]
--- external
drive:
programme:
simulation:
  moduli: [1000 Pa]
  relaxation_times: [0.1 s]
  shear_rate: 1 1/s
