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
    assert mean["mean"] == approx({"value": VALUES.mean(), "u": stats.sem(VALUES),
                                   "u95": stats.t.ppf(0.975, 10) * stats.sem(VALUES)}, rel=2e-5)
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


def test_a_trend_with_the_order_of_runs(tmp_path):
    order = np.array([3, 10, 1, 7, 5, 11, 2, 9, 4, 8, 6])
    drifting = VALUES + 1.5 * order
    line = stats.linregress(order, drifting)
    mean, = results("analyze", "replicates",
                    write(tmp_path / "a.csv", order=order, viscosity=drifting), kind="replicates")
    assert (mean["trend"]["value"], mean["trend"]["u"], mean["trend_p_value"]["value"]) == \
        approx((line.slope, line.stderr, line.pvalue))
    assert "trend with the order of the runs: the values rise" in flags(mean)
    for values, flagged in (drifting, False), (drifting[np.argsort(-order)], True):
        mean, = results("analyze", "replicates", write(tmp_path / "b.csv", viscosity=values))
        assert ("order of the rows: the values fall" in flags(mean)) == flagged


def test_rows_that_are_sorted_by_sample_show_no_trend(tmp_path):
    path = write(tmp_path / "a.csv", sample=[1, 1, 2, 2, 3, 3], value=[1, 3, 5, 7, 9, 11])
    assert "trend" not in results("analyze", "replicates", path)[0]


def test_people_see_u95_where_it_is_well_above_2u(tmp_path):
    few = run("analyze", "replicates", write(tmp_path / "a.csv", value=[10, 12, 11])).stdout
    assert "11.00 ± 0.58 (u95 2.5)" in few
    many = run("analyze", "replicates", write(tmp_path / "b.csv", value=VALUES)).stdout
    assert "±" in many and "u95" not in many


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


@pytest.mark.parametrize("suffix", ["csv", "jsonl"])
def test_a_verdict_uses_u95_also_through_an_export(tmp_path, suffix):
    # Four pressures leave two degrees of freedom.
    lengths = np.array([10, 20, 30, 40])
    dies = write(tmp_path / "dies.csv", {"diameter": "mm", "length": "mm", "pressure": "MPa",
                                         "apparent_shear_rate": "1/s"},
                 diameter=1, length=lengths, apparent_shear_rate=100,
                 pressure=[3.1, 4.9, 7.2, 8.9])
    exported = tmp_path / f"curve.{suffix}"
    point, = results("analyze", "capillary", dies, "--output", exported, kind="capillary")
    measured = point["viscosity"]
    oil = write(tmp_path / "oil.csv", viscosity=[measured["value"] + 3 * measured["u"]],
                u_viscosity=1e-6)
    compared, verdict = results("analyze", "verify", exported, settings={"certificate": oil})
    assert compared["measured"] == approx(measured)
    assert compared["normalised_error"] == approx(-3 / stats.t.ppf(0.975, 2)) and verdict["passed"]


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
