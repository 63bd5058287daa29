# NIST's certification of SRM 2491 in oscillation: 16 frequencies at each of six temperatures.
# The simulated rig runs unpaced, so hours on its clock pass in seconds. To check the results:
#   rheodaq serve examples/srm2491_certification.yaml --record srm2491.rheodaq
#   rheodaq analyze verify srm2491.rheodaq
method: oscillation
sample: SRM 2491

device:
  kind: simulated
  rate: 500 Hz
  paced: false

channels:
  angle: {input: 0, range: 10 V, gain: 0.1 mrad/V}
  torque: {input: 1, range: 10 V, gain: 3 mN.m/V}
  temperature: {input: 2, range: 10 V, gain: 10 K/V, at_zero_volts: 0 degC}

geometry:
  kind: parallel-plates
  radius: 25 mm
  gap: 1 mm

drive:
  kind: sine
  quantity: angle
  gain: 0.1 mrad/V
  strain: 2 %

limits:
  torque: 28 mN.m
  angle: 0.95 mrad

publish: {preview: 10 Hz}

skip_cycles: 1
cycles: 2
harmonics: 5

programme:
  - name: frequency sweeps
    temperature: [0, 10, 20, 30, 40, 50 degC]
    frequency: {from: 0.1 rad/s, to: 100 rad/s}
    points: 16
    hold: {within: 0.02 K, for: 60 s}
    settle: 0.5 %

# The standard uncertainties of NIST's own rheometer.
uncertainty:
  torque: 1e-8 N.m
  torque_relative: 0.002
  angle_relative: 0.0025
  radius: 0.035 mm
  gap: 8.3 um
  temperature: 0.1 K
  frequency_relative: 1e-4
