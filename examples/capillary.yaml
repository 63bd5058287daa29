# A shear-thinning melt in a simulated capillary rheometer with three bores, at six piston speeds.
# Each speed gives a plateau for each die. The flow curve follows when the piston rests, after 40 s.
method: capillary
sample: polyethylene
rabinowitsch_degree: 4

device:
  kind: simulated
  rate: 500 Hz

channels:
  piston_speed: {input: 0, range: 10 V, gain: 0.2 mm/s/V}
  short_die: {role: pressure, cell: 1, input: 1, range: 10 V, gain: 2 MPa/V}
  middle_die: {role: pressure, cell: 2, input: 2, range: 10 V, gain: 5 MPa/V}
  long_die: {role: pressure, cell: 3, input: 3, range: 10 V, gain: 5 MPa/V}
  temperature: {input: 4, range: 10 V, gain: 50 K/V, at_zero_volts: 0 degC}

capillary:
  barrel_diameter: 15 mm

die:
  diameter: 1 mm
  length: [10 mm, 20 mm, 30 mm]

plateau:
  window: 2 s

# For the Cameron number.
fluid:
  density: 760 kg/m3
  specific_heat: 2500 J/(kg.K)
  thermal_conductivity: 0.25 W/(m.K)

uncertainty:
  pressure_relative: 0.25 %
  die_diameter: 2 um
  die_length: 10 um
  flow_rate_relative: 0.1 %
  temperature: 0.3 K

# The rig that stands in for the hardware. Its melt is an Ellis fluid.
simulation:
  temperature: 190 degC
  noise: 2 mV
  flicker: 0.05 mV
  melt:
    viscosity: 1000 Pa.s
    half_stress: 50 kPa
    exponent: 2.5
    lag: 0.4 s
    dwell: 6 s
    speeds: [0.02 mm/s, 0.05 mm/s, 0.1 mm/s, 0.2 mm/s, 0.5 mm/s, 1 mm/s]
