# A flow curve on the Arduino viscometer of viscometer/viscometer.ino. The gains and the geometry
# stand for yours.
method: steady

device:
  kind: serial
  path: /dev/ttyACM0
  time: {field: 1, unit: us}

channels:
  torque: {field: 2, gain: 0.002 uN.m/count, range: 8388607 count}
  # 200 steps a turn, in sixteenths.
  angle: {field: 3, gain: 0.1125 deg/count}

geometry:
  kind: cone-plate
  radius: 25 mm
  cone_angle: 0.1 rad

# The level is in steps a second.
output: {command: S $level, range: 4000 count}
drive: {kind: steady, quantity: angular_velocity, gain: 0.1125 deg/s/count}

limits:
  torque: 15 mN.m

steady:
  settle: 5 s
  average: 10 s

programme:
  - name: flow curve
    shear_rate: {from: 3 1/s, to: 30 1/s}
    points: 3
