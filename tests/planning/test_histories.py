"""Plans from short delivery histories. All histories are synthetic."""

import json
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import calib
import solver
from calib.planning.histories import lead_times_from
from calib.planning.readers.boms import FileBom
from calib.planning.short_histories import ShortHistory, short_histories
from solver.limits import MAX_LEAD_TIME
from solver.risk import Risk

FAULTS = Path(__file__).parents[1] / "faults" / "boms"
pytestmark = pytest.mark.filterwarnings("ignore::calib.CalibWarning")


def predictive(*histories):
    """The lead time of the first part."""
    return lead_times_from({str(k): Counter(own) for k, own in enumerate(histories)}, "predictive")["0"]


def chance(lead, low, high):
    return sum(p for value, p in zip(lead.values, lead.probabilities, strict=True) if low <= value <= high)


def short_plan(level=0.95, **options):
    bom = calib.read_bom(FAULTS / "short_bom.csv", FAULTS / "short_history.csv", **options)
    return calib.plan(bom, service_level=level)


def true_chance(schedule):
    """The lead times were drawn from a gamma distribution with mean 20 and SD 5, and rounded."""
    allowed = 100 - np.array(list(schedule.release_dates.values()))
    return stats.gamma.cdf(allowed + 0.5, 16, scale=1.25).prod()


@pytest.mark.slow
def test_ten_deliveries_give_a_probability_near_the_true_one(tmp_path):
    schedule = short_plan()
    assert schedule.plan.on_time_probability >= 0.95
    assert schedule.plan.on_time_probability == pytest.approx(true_chance(schedule), abs=0.05)
    page = schedule.write(tmp_path).read_text("utf-8")
    document = json.loads((tmp_path / "plan.json").read_text("utf-8"))
    assert document["history"] == "predictive"
    assert {own["part"] for own in document["short_histories"]} == set(schedule.release_dates)
    for text in (page, str(schedule)):
        assert "Short histories" in text
        assert "--history predictive" in text


@pytest.mark.slow
def test_the_observed_reading_is_kept_and_named():
    schedule = short_plan(history="observed")
    assert schedule.plan.on_time_probability == pytest.approx(1)
    assert true_chance(schedule) == pytest.approx(0.17, abs=0.01)
    assert "With --history observed, only the lead times in a history" in str(schedule)
    assert schedule.short_histories == []


@pytest.mark.slow
def test_a_history_cannot_vouch_for_certainty():
    assert any("cannot vouch" in warning for warning in short_plan(1).warnings)


def test_an_unknown_reading_is_refused():
    with pytest.raises(calib.InputError, match="--history must be predictive or observed"):
        short_plan(history="guessed")


@pytest.mark.parametrize("history", [[20], [20, 21], [7, 7, 7], [0], [0, 0, 1], [0, MAX_LEAD_TIME], [MAX_LEAD_TIME]])
def test_any_short_history_leaves_room_for_other_lead_times(history):
    assert set(predictive(history).values) > set(history)


def test_a_long_history_gives_the_observed_distribution():
    lead = predictive({7: 5000, 14: 3000, 35: 2000})
    assert [chance(lead, days, days) for days in (7, 14, 35)] == pytest.approx([0.5, 0.3, 0.2], abs=0.002)


def test_two_peaks_keep_the_gap_between_them():
    lead = predictive([18, 19, 20, 20, 21, 22, 23] * 3 + [45, 47, 48, 50, 51, 53, 56])
    assert chance(lead, 28, 37) < 0.02
    assert chance(lead, 38, 70) == pytest.approx(0.25, abs=0.07)


def test_a_part_borrows_its_spread_from_the_others():
    rng = np.random.default_rng(0)
    steady, erratic = (np.rint(rng.lognormal(3.5, spread, (30, 20))).astype(int).tolist() for spread in (0.05, 0.5))
    assert chance(predictive([30], *steady), 40, 999) < 0.06
    assert chance(predictive([30], *erratic), 40, 999) > 0.25


def test_the_cost_of_a_short_history_is_that_of_holding_for_the_extra_periods():
    lead = solver.LeadTime.uniform(1, 10)
    items = [solver.Item("P", None, 9), *(solver.Item(name, "P", 2, lead, 3) for name in ("a", "b", "c"))]
    histories = {"a": Counter([4, 6]), "b": Counter([2, 3, 4]), "c": Counter([10])}
    risks = dict.fromkeys("abc", Risk(0.1, 0, 0, 0))  # so each is allowed 9 periods
    found = short_histories(FileBom(items, 10, 20, histories=histories), risks)
    assert found == [ShortHistory("b", 3, 5, 30), ShortHistory("a", 2, 3, 18)]
