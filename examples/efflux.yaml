# Times a meniscus between two photo-gates, again and again, in a simulated viscometer with bubbles.
method: efflux
sample: light oil

device:
  kind: simulated
  rate: 1 kHz

# A gate needs no gain, and its levels and polarity are found from its signal.
channels:
  upper_gate: {input: 0, range: 5 V}
  lower_gate: {input: 1, range: 5 V}
  temperature: {input: 2, range: 5 V, gain: 10 K/V, at_zero_volts: 0 degC}

uncertainty:
  clock_relative: 30 ppm
  temperature: 0.01 K

# The rig that stands in for the hardware. Its bulb is refilled after each run.
simulation:
  temperature: 20 degC
  noise: 2 mV
  flicker: 0.2 mV
  efflux:
    viscosity: 1 mPa.s
    bubble_interval: 1.7 s
    bubbles_anywhere: true
