# Three engine oils, of 2.6, 3.5 and 4.2 mPa.s, in a simulated three-cell rig that follows ASTM D5481.
method: hths

device:
  kind: simulated
  rate: 1 kHz

channels:
  upper1: {role: upper_gate, cell: 1, input: 0, range: 5 V}
  lower1: {role: lower_gate, cell: 1, input: 1, range: 5 V}
  pressure1: {role: pressure, cell: 1, input: 2, range: 5 V, gain: 1 MPa/V}
  upper2: {role: upper_gate, cell: 2, input: 3, range: 5 V}
  lower2: {role: lower_gate, cell: 2, input: 4, range: 5 V}
  pressure2: {role: pressure, cell: 2, input: 5, range: 5 V, gain: 1 MPa/V}
  upper3: {role: upper_gate, cell: 3, input: 6, range: 5 V}
  lower3: {role: lower_gate, cell: 3, input: 7, range: 5 V}
  pressure3: {role: pressure, cell: 3, input: 8, range: 5 V, gain: 1 MPa/V}
  bath: {role: temperature, input: 9, range: 5 V, gain: 10 K/V, at_zero_volts: 125 degC}

cells:
  1: {sample: 0W-20}
  2: {sample: 5W-30}
  3: {sample: 15W-40}

# The constants may stand here, as from a certificate. Or write them to a file with
# `rheodaq calibrate hths`, and name that as `calibration`.
viscometers:  # Of the simulated instrument only.
  1: {c1: 1.0759e-4 mPa/kPa, c2: 8.09 mPa.s2, scatter: 0.1 %}  # Of the simulated instrument only.
  2: {c1: 1.1100e-4 mPa/kPa, c2: 8.37 mPa.s2, scatter: 0.1 %}  # Of the simulated instrument only.
  3: {c1: 1.0563e-4 mPa/kPa, c2: 7.97 mPa.s2, scatter: 0.1 %}  # Of the simulated instrument only.

hths:
  volume: 7 mL
  length: 16.5 mm
  check_interval: 0  # Of the simulated instrument only.

uncertainty:
  clock_relative: 30 ppm
  pressure_relative: 0.1 %
  temperature: 0.03 K

# The rig that stands in for the hardware. A list has a value for each cell.
simulation:
  temperature: 150 degC
  noise: 2 mV
  flicker: 0.2 mV
  efflux:
    viscosity: [2.6 mPa.s, 3.5 mPa.s, 4.2 mPa.s]
    pressure: [1930 kPa, 2420 kPa, 2970 kPa]
    pressure_droop: 0.4 %
    density: 0.8 g/cm3
    radius: 0.075 mm
    length: [16.5 mm, 16 mm, 16.8 mm]
    volume: 7 mL
    head: 0 mm
    head_change: 0 mm
    m: 0.6
    bubble_interval: 4.3 s
