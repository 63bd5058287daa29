"""Tables for the analysis methods to read, and their results in a handy form."""

import numpy as np

from harness import REFERENCE, results

OSCILLATION = REFERENCE / "srm2491_oscillation.csv"
STEADY = REFERENCE / "srm2491_steady.csv"
NIST_SHIFT = {"reference_temperature": "25 degC", "thermal_expansion": "9.2e-4"}
UNITS = {"temperature": "K", "shear_rate": "1/s", "angular_frequency": "rad/s", "viscosity": "Pa.s",
         "stress": "Pa", "n1": "Pa", "storage_modulus": "Pa", "loss_modulus": "Pa",
         "pressure": "Pa", "apparent_shear_rate": "1/s", "diameter": "m", "length": "m"}


def write(path, units=None, **columns):
    """A CSV file; NaN is an empty cell. Columns are in SI unless `units` says otherwise."""
    def header(name):
        unit = (UNITS | (units or {})).get(name.removeprefix("u_").removeprefix("u95_"))
        return f"{name} [{unit}]" if unit else name

    rows = zip(*(column.ravel() for column in np.broadcast_arrays(*columns.values())))
    lines = [map(header, columns)] + [("" if x != x else str(x) for x in row) for row in rows]
    path.write_text("".join(",".join(line) + "\n" for line in lines))
    return path


def read(path):
    """The columns of a reference table, by their names without units."""
    names = [name.split(" [")[0] for name in path.read_text().splitlines()[0].split(",")]
    return np.genfromtxt(path, delimiter=",", skip_header=1, names=names)


def fits(method, *files, **settings):
    """Settings such as fix.n are written fix_n."""
    settings = {key.replace("_", ".", key[:4] in ("fix_", "min_", "max_")): value
                for key, value in settings.items()}
    found = results("analyze", method, *files, kind="fit", settings=settings)
    for fit in found:
        fit["value"] = {p["name"]: p["value"] for p in fit["parameters"]}
        fit["u"] = {p["name"]: p.get("u") for p in fit["parameters"]}
    return found


def flags(message):
    return "; ".join(message.get("flags", []))


def column(messages, field):
    return np.array([m[field]["value"] if field in m else np.nan for m in messages])


def carreau_yasuda(rate, eta0, time, n, a=2):
    return eta0 * (1 + (time * rate) ** a) ** ((n - 1) / a)


def cross_wlf(rate, kelvin, pressure, d1, tau_star, n, a1, a3, d2, d3):
    eta0 = d1 * np.exp(-a1 * (kelvin - d2 - d3 * pressure) / (a3 + kelvin - d2))
    return eta0 / (1 + (eta0 * rate / tau_star) ** (1 - n))


def maxwell(omega, moduli, times):
    x = 1j * np.multiply.outer(omega, times)
    return (np.array(moduli) * x / (1 + x)).sum(axis=-1)
