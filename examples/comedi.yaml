# A real card. As it stands, this runs on the kernel's test driver:
#
#     sudo modprobe comedi_test amplitude=2000000 period=50000
#
# Its input 0 is a sawtooth and its input 1 a square wave, both at 20 Hz. For your own rheometer,
# change the inputs, gains and geometry; docs/hardware.md tells how.
method: oscillation
frequency: 20 Hz

device:
  kind: comedi
  path: /dev/comedi0
  rate: 10 kHz

channels:
  angle: {input: 0, range: 5 V, reference: ground, gain: 1 mrad/V}
  torque: {input: 1, range: 5 V, reference: ground, gain: 2 mN.m/V}

geometry:
  kind: parallel-plates
  radius: 25 mm
  gap: 1 mm

# To command the motor from the card, and not from a generator of its own:
#
# drive: {kind: sine, quantity: angle, gain: 1 mrad/V, strain: 2 %}
# output: {channel: 0, range: 10 V, safe_level: 0 V}
# limits: {torque: 9 mN.m}
