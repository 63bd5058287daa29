# A frequency sweep on a sound card: its left output drives the motor, its left input hears the
# angle, and its right input the torque. The ranges, gains and geometry stand for yours.
method: oscillation
cycles: 20

device:
  kind: alsa
  path: hw:1
  rate: 192 kHz

channels:
  angle: {input: 0, range: 2 V, gain: 0.1 mrad/V}
  torque: {input: 1, range: 2 V, gain: 1 mN.m/V}

geometry:
  kind: parallel-plates
  radius: 10 mm
  gap: 0.1 mm

output: {channel: 0, range: 2 V}
drive: {kind: sine, quantity: angle, gain: 0.1 mrad/V, strain: 1 %}

programme:
  - name: frequency sweep
    frequency: {from: 3 kHz, to: 130 Hz}
    points: 4
