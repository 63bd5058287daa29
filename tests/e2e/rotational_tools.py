"""What the tests of the rotational methods share: files to give them, and independent answers."""

import numpy as np
from scipy.integrate import solve_ivp

from harness import EXAMPLES, results, served


def write(path, columns, digits=12):
    np.savetxt(path, np.column_stack(list(columns.values())), delimiter=",", comments="",
               header=",".join(columns), fmt=f"%.{digits}g")
    return path


def waveform(time, strain, stress):
    return {"time [s]": time, "strain [1]": strain, "stress [Pa]": stress}


def analyzed(method, folder, columns, settings=None):
    return results("analyze", method, write(folder / "data.csv", columns), settings=settings)


def edited(folder, rig, changes):
    """A copy of an example rig, for what --set cannot do: taking a setting away."""
    text = (EXAMPLES / rig).read_text()
    for old, new in changes.items():
        assert text.count(old) == 1
        text = text.replace(old, new)
    (folder / rig).write_text(text)
    return folder / rig


def simulated(rig, kind, settings=None):
    return served(EXAMPLES / rig, kind=kind, settings={"device.paced": "false"} | (settings or {}))


def noise(time, size, seed=1):
    return size * np.random.default_rng(seed).standard_normal(len(time))


def value(result, field):
    return result[field]["value"]


def modulus(result):
    return complex(value(result, "storage_modulus"), value(result, "loss_modulus"))


def error(result, truth):
    """As a share of |G*|."""
    return abs(modulus(result) / truth - 1)


def flags(result):
    return "; ".join(result.get("flags", []))


def maxwell(frequency, time=0.1):
    """The fluid of the examples."""
    return 1000j * frequency * time / (1 + 1j * frequency * time)


def spectrum_error(points, time=0.1):
    return max(error(point, maxwell(value(point, "angular_frequency"), time)) for point in points)


def giesekus(rate, times, plateau=1000, relaxation=0.1, mobility=0.3):
    """The stress tensors of the examples' nonlinear fluid, from rest, under `rate(time)`."""
    def change(time, state):
        stress, gradient = state.reshape(2, 2), np.array([[0, rate(time)], [0, 0]])
        total = stress + plateau * np.eye(2)
        return (gradient @ total + total @ gradient.T
                - (stress + mobility / plateau * stress @ stress) / relaxation).ravel()

    solution = solve_ivp(change, (0, times[-1]), np.zeros(4), t_eval=times, rtol=1e-8, atol=1e-8)
    return solution.y.T.reshape(-1, 2, 2)
