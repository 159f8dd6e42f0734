"""Each verdict on the paper follows from its numbers: it is tried on both sides of each threshold."""

from collections import defaultdict

import numpy as np
import pytest

import espp_lib as espp
from espp_lectures import (
    aluminium_design,
    angular_profiles,
    collocation_method,
    mode_conversion,
    spiral_geometry,
    steel_dispersion,
    the_specimen,
    time_domain,
)
from espp_lectures.rig_setups import Readings
from espp_lib import paper
from espp_lib.notebook import Run
from espp_lib.notebook.parameters import DEFAULTS
from espp_lib.waves.labels import Powers

NOTEBOOKS = {f"espp_lectures.{name[3:]}": name for name in DEFAULTS}


def scan(at_eq6):
    return aluminium_design.HeightScan(None, 0.2, 0.4, {0.2: at_eq6, 0.3: 0.5, 0.4: 0.1})


def planes(alike):
    return np.where(np.arange(100) < alike, 0.14, 0.16)


def shares(left, right):
    return defaultdict(float, {0: 1 - left - right, 3: left, -3: right})


def set_ups(powers, ratios):
    """Two set-ups, one absorbing and one free, each under the two forms of one pair of volumes."""
    choices = {"far_end": np.repeat(["absorbing", "free"], 2), "volumes": np.repeat("near", 4)}
    return Readings("notch", choices, np.repeat(powers, 2), np.array(ratios))


def on_the_rig(flux_ratio, power):
    return the_specimen.Measures(None, 62e3, "F(3,2)", (), flux_ratio, power)


def modes_at(frequency):
    return espp.Modes(wave for m in (0, 3) for wave in espp.modes(paper.STEEL_PIPE, frequency, m))


BALANCE = espp.Balance(59.7e3, Powers({"F(3,2)": 0.3}), Powers())
CUTOFFS = {"L(0,2)": 31e3, "F(3,2)": 54.9e3}
CASES = [
    (steel_dispersion._claim_modes, (CUTOFFS, modes_at(55e3)), ["agrees, for our assumed steel"]),
    (steel_dispersion._claim_modes, (CUTOFFS, modes_at(54e3)), ["differs"]),
    (aluminium_design._claim_height, (0.1882, 6e-5, 27), ["agrees within 1 %"]),
    (aluminium_design._claim_height, (0.1880, 6e-5, 30), ["differs"]),
    (aluminium_design._claim_analogy, (0.2018, 0.2, 2.0), ["agrees"]),
    (aluminium_design._claim_analogy, (0.2022, 0.2, 2.0), ["differs"]),
    (aluminium_design._claim_analogy, (0.403, 0.2, 2.0), ["differs by the relative index"]),
    (aluminium_design._claim_analogy, (0.405, 0.2, 2.0), ["differs"]),
    (aluminium_design._claim_best_height, ("notch", scan(0.46)), ["near the best height, with the base that we infer"]),
    (
        aluminium_design._claim_best_height,
        ("join", scan(0.44)),
        ["another height converts more, for our assumed constants and base"],
    ),
    (aluminium_design._claim_modes, (59.99e3, 3), ["agrees", "agrees"]),
    (aluminium_design._claim_modes, (60.01e3, 2), ["differs", "differs"]),
    (aluminium_design._claim_modes, (58.9e3, -3), ["differs", "differs"]),
    (angular_profiles._claim_lobes, (6, -10.09, -10), ["agrees, for the real field"]),
    (angular_profiles._claim_lobes, (6, -10.11, -10), ["differs"]),
    (angular_profiles._claim_lobes, (6, 0.0, -10), ["differs"]),
    (angular_profiles._claim_lobes, (4, -10, -10), ["differs"]),
    (angular_profiles._claim_profile, (planes(100),), ["agrees"]),
    (angular_profiles._claim_profile, (planes(51),), ["at most planes, for our assumed join"]),
    (angular_profiles._claim_profile, (planes(21),), ["at some planes, for our assumed join"]),
    (angular_profiles._claim_profile, (planes(20),), ["at a few planes only, for our assumed join"]),
    (angular_profiles._claim_profile, (planes(0),), ["differs"]),
    (spiral_geometry._claim_plate, (2, 1.995), ["agrees"]),
    (spiral_geometry._claim_plate, (2, 1.98), ["a misprint"]),
    (collocation_method._claim_method, (9e-8, 9e-7), ["agrees", "agrees"]),
    (collocation_method._claim_method, (2e-7, 2e-6), ["differs", "a misprint"]),
    (mode_conversion._claim_measure, (np.array([0.08, 0.16]), 0.12), ["agrees"]),
    (mode_conversion._claim_measure, (np.array([0.08, 0.18]), 0.12), ["it is not a fraction of power"]),
    (mode_conversion._claim_reciprocity, (0.12, 0.12, 0.109), ["agrees"]),
    (mode_conversion._claim_reciprocity, (0.12, 0.12, 0.111), ["differs: this notch converts alike from both sides"]),
    (mode_conversion._claim_analogy, (0.51,), ["agrees, for a join of our own design"]),
    (mode_conversion._claim_analogy, (0.49,), ["not reproduced, for a join of our own design"]),
    (mode_conversion._claim_join, (0.81, BALANCE), ["agrees, for our assumed join"]),
    (mode_conversion._claim_join, (0.79, BALANCE), ["not reproduced, for our assumed join"]),
    *(
        (
            time_domain.orders,
            (shares(left, right),),
            [f"{verdict}: orders +3 and -3 together make {sum_} of the motion"],
        )
        for left, right, verdict, sum_ in [
            (0, 0, "not reproduced, on our assumed rig", "0 %"),
            (0.09, 0, "not reproduced, on our assumed rig", "9 %"),
            (0.11, 0, "it is seen, on our assumed rig, among other waves", "11 %"),
            (0.40, 0.09, "it is seen, on our assumed rig, among other waves", "49 %"),
            (0.40, 0.11, "it is seen, on our assumed rig, but with both handednesses", "51 %"),
            (0, 0.79, "it is seen, on our assumed rig, among other waves", "79 %"),
        ]
    ),
    (time_domain.orders, (shares(0, 0.81),), ["agrees, on our assumed rig"]),
    *(
        (the_specimen._claim_source, purities, [f"{verdict}, for our assumed ceramic"])
        for purities, verdict in [
            ((0.81, 0.81), "agrees"),
            ((0.81, 0.79), "agrees at the burst's frequency, but not at the design's"),
            ((0.79, 0.81), "agrees at the design's frequency, but not at the burst's"),
            ((0.79, 0.79), "differs"),
        ]
    ),
    *(
        (the_specimen._claim_notch, (set_ups([0.1, 0.1], [0, 0, 9, 9]), on_the_rig(ratio, power)), [verdict])
        for ratio, power, verdict in [
            (0.91, 0.91, "agrees by η, on its own rig as we read it; and by power"),
            (0.91, 0.89, "agrees by η, on its own rig as we read it; but it is 89 % of the power"),
            (0.89, 0.12, "not reproduced, on its rig as we read it"),
        ]
    ),
    *(
        (the_specimen._claim_join, (set_ups(powers, [0, 0, 9, 9]),), [verdict])
        for powers, verdict in [
            ([0.91, 0.91], "agrees, for all our assumed joins"),
            ([0.89, 0.91], "agrees in 1 of 2 of our assumed joins"),
            ([0.89, 0.89], "not reproduced, for any of our assumed joins"),
        ]
    ),
]


@pytest.mark.parametrize(("judge", "numbers", "verdicts"), CASES, ids=lambda each: getattr(each, "__name__", ""))
def test_the_verdict(judge, numbers, verdicts, tmp_path):
    name = NOTEBOOKS[judge.__module__]
    run = Run(name, namespace := {})
    namespace |= DEFAULTS[name] | {"output_dir": tmp_path}
    run.check()
    judge(run, *numbers)
    assert [claim.verdict for claim in run._claims.values()] == verdicts


def test_lobes_are_counted_and_followed_from_plane_to_plane():
    z, theta = np.linspace(0, 0.1, 30), np.linspace(0, 2 * np.pi, 360, endpoint=False)
    wave = espp.mode(paper.STEEL_PIPE, 59.7e3, "F(-2,2)")
    turning = wave.displacement(0.029, theta, z[:, None])
    assert angular_profiles._lobes(z, turning) == (4, pytest.approx(wave.wavenumber / 2))
    assert angular_profiles._lobes(z, turning[[0] * len(z)])[1] == pytest.approx(0, abs=1e-9)


def test_a_scan_of_heights_is_refined_where_its_curve_bends():
    def peak(height):
        return 0.4 * np.exp(-(((height - 0.31) / 0.04) ** 2))

    powers = {height: peak(height) for height in np.linspace(0.05, 0.6, 12)}
    while more := aluminium_design._gaps_to_fill(powers):
        powers |= {height: peak(height) for height in more}
    dense = np.linspace(0.05, 0.6, 999)
    assert abs(np.interp(dense, *np.transpose(sorted(powers.items()))) - peak(dense)).max() < 0.01
    assert len(powers) < 40
