"""Runs a frequency sweep, fits a relaxation spectrum, and draws the moduli.

usage: plot_sweep.py RIG FIGURE [KEY=VALUE]...
as in: plot_sweep.py examples/sweep.yaml sweep.pdf
"""

import sys
import tempfile

import matplotlib.pyplot as plt

import rheodaq

if len(sys.argv) < 3:
    sys.exit(__doc__)
settings = dict(word.split("=", 1) for word in sys.argv[3:])

with tempfile.TemporaryDirectory() as folder:
    with rheodaq.serve(sys.argv[1], settings, record=f"{folder}/sweep.rheodaq") as rig:
        for result in rig.results("oscillation"):
            print(result if isinstance(result, rheodaq.Gap) else
                  f"{result.angular_frequency.value:8.3g} rad/s: G' = {result.storage_modulus} Pa")
    moduli = rheodaq.open(f"{folder}/sweep.rheodaq").results("oscillation")
model = rheodaq.analyze("fit", moduli, model="maxwell", points=True).results("curve_point")

figure, axes = plt.subplots(layout="constrained")
for part, label, colour in (("storage", "G′", "C0"), ("loss", "G″", "C1")):
    axes.errorbar(moduli["angular_frequency"], moduli[f"{part}_modulus"],
                  moduli[f"u95_{part}_modulus"], fmt="o", color=colour, label=label)
    axes.plot(model["angular_frequency"], model[f"model_{part}"], color=colour)
axes.set(xscale="log", yscale="log", xlabel="Angular frequency (rad/s)", ylabel="Modulus (Pa)",
         title=moduli["sample"][0])
axes.legend()
figure.savefig(sys.argv[2])
