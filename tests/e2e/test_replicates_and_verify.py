"""`analyze replicates` against SciPy, and `analyze verify` against certificates."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from analysis_tools import OSCILLATION, STEADY, column, flags, write
from harness import parse, refusal, results, run

BOTTLES = np.array(list("aabbbccdddd"))
VALUES = 840 + np.random.default_rng(4).normal(0, 1, 11) + 6 * (BOTTLES == "b")


def test_means_and_analysis_of_variance(tmp_path):
    operators = np.array(list("xyxyxyxyxyx"))
    path = write(tmp_path / "a.csv", bottle=BOTTLES, operator=operators, viscosity=VALUES)
    mean, by_bottle, by_operator = results("analyze", "replicates", path)
    assert mean["mean"] == approx({"value": VALUES.mean(), "u": stats.sem(VALUES)})
    assert "bottles differ" in flags(mean) and "operators" not in flags(mean)
    for anova, labels in (by_bottle, BOTTLES), (by_operator, operators):
        groups = [VALUES[labels == label] for label in sorted(set(labels))]
        assert (anova["f"]["value"], anova["p_value"]["value"]) == approx(stats.f_oneway(*groups))
        assert column(anova["groups"], "mean") == approx([group.mean() for group in groups])
    assert by_bottle["significant"] and not by_operator["significant"]


def test_variance_components_by_hand(tmp_path):
    # The mean squares are 32 between and 2 within; the samples' means are 2, 6 and 10.
    path = write(tmp_path / "a.csv", sample=[1, 1, 2, 2, 10, 10], value=[1, 3, 5, 7, 9, 11])
    mean, anova = results("analyze", "replicates", path)
    assert (anova["between"]["value"], anova["within"]["value"]) == approx((15 ** 0.5, 2 ** 0.5))
    assert f"makes u {4 / 3 ** 0.5:.2g}" in flags(mean)


def test_sweeps_are_averaged_point_by_point(tmp_path):
    files = [write(tmp_path / f"{i}.csv", temperature=[[298.1 + i / 50], [323.1]],
                   shear_rate=np.array([1, 10]) * (1 + i / 1000),
                   viscosity=np.array([[80, 60], [50, 40]]) + i) for i in range(3)]
    means = results("analyze", "replicates", *files)
    assert column(means, "mean") == approx([81, 61, 51, 41])
    assert column(means, "standard_deviation") == approx(1)
    assert "nothing is repeated" in refusal("analyze", "replicates", files[0])


@pytest.mark.parametrize("path, counted, for_reference", [(OSCILLATION, 192, 0), (STEADY, 81, 6)])
def test_the_built_in_certificate_is_nists_table(path, counted, for_reference):
    for settings in {}, {"certificate": path}:
        *points, verdict = results("analyze", "verify", path, settings=settings)
        assert all(point["measured"] == approx(point["certified"]) for point in points)
        assert (verdict["compared"], len(points)) == (counted, counted + for_reference)
        assert verdict["passed"]


@pytest.mark.parametrize("error, status", [(0.99, 0), (-1.01, 3)])
def test_the_limit_is_a_normalised_error_of_one(tmp_path, error, status):
    path = write(tmp_path / "a.csv", temperature=298.15, shear_rate=[1, 6.31, 1.3], u_viscosity=6,
                 viscosity=[826.11 + error * 2 * np.hypot(6, 8.16), 400, 820])
    done = run("analyze", "verify", path, "--json", status=status)
    point, for_reference, verdict = parse(done.stdout)
    assert point["normalised_error"] == approx(error)
    assert verdict["passed"] == (status == 0) and not for_reference["counted"]
    assert verdict["unmatched"] == 1 and "line 4: no certified viscosity" in done.stderr


def test_no_match_is_no_pass(tmp_path):
    for more in {"temperature": 310}, {}:
        path = write(tmp_path / "a.csv", shear_rate=[1], viscosity=826, **more)
        assert "nothing is verified" in refusal("analyze", "verify", path)
    run("analyze", "verify", path, settings={"temperature": "25 degC"})


def test_an_oils_certificate_holds_at_any_rate(tmp_path):
    oil = write(tmp_path / "oil.csv", temperature=[293.15, 313.15], viscosity=[2, 1],
                u_viscosity=0.02)
    path = write(tmp_path / "a.csv", temperature=313.45, shear_rate=[5, 50], viscosity=1.01)
    *points, _ = results("analyze", "verify", path,
                         settings={"certificate": oil, "certificate_coverage": 2})
    assert [point["normalised_error"] for point in points] == approx([0.5, 0.5])
    assert flags(points[0]) == "no u of its own; +0.30 K from the certificate"
    write(oil, temperature=[313.15], viscosity=1)
    assert "u_viscosity" in refusal("analyze", "verify", path, settings={"certificate": oil})


def test_a_stress_at_rest_has_no_mean_viscosity(tmp_path):
    file = write(tmp_path / "rest.csv", shear_rate=[0, 0, 1, 1], stress=[1, 2, 3, 4])
    rest, moving = results("analyze", "replicates", file, kind="replicates")
    assert "rate of zero" in flags(rest) and moving["mean"]["value"] == 3.5
