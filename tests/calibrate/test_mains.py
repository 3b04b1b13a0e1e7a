import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats

from hpcgreen import InputError, calibrate, load_scenario
from hpcgreen.studies.calibrate.mains.chain import fit_mains
from tests.calibrate.histories import pasted, sampled, series, switches
from tests.support import PROVIDER_DATA, needs_provider_data


def exponential(random, count):
    return random.exponential(2, count)


def test_the_chain_is_recovered_from_rows_that_miss_short_cuts():
    up = sampled(switches(10_000, 8, exponential), hours=2)
    up[np.arange(len(up)) % 50 < 5] = np.nan
    assert fit_mains(up, 2) == pytest.approx((1 / 8, 2), rel=0.05)


def test_the_chains_matrix_over_a_step_is_the_observed_one():
    failing, repair_time = fit_mains([1, 1, 1, 1, 1, 0, 0, 0, 1], 0.5)
    rates = np.array([[-failing, failing], [1 / repair_time, -1 / repair_time]])
    assert linalg.expm(0.5 * rates) == pytest.approx(np.array([[4 / 5, 1 / 5], [1 / 3, 2 / 3]]))


def test_exponential_cuts_keep_epsilon_and_the_keys_load(tmp_path):
    found = calibrate(actual=series(sampled(switches(3000, 24, exponential))), driver="mains")
    mains = pasted(found, tmp_path).mains
    assert (found["failure_rate_per_day"], mains.repair_time) == pytest.approx((1, 2), rel=0.06)
    # The table's rate is that of the cuts which last until a row.
    assert mains.failure_rate == pytest.approx(-np.expm1(-0.25 / 2) / (0.25 / 2) / 24, rel=0.06)
    assert found["reserve_hours"] == pytest.approx(2 * np.log(2 / 26 / 0.01), rel=0.08)
    assert found["real_epsilon"] == pytest.approx(0.01, rel=0.15)
    for row in found["long_cuts"]:
        assert abs(row["cuts"] - row["cuts_predicted"]) < 3 * np.sqrt(row["cuts_predicted"]) + 1
    assert found["doubts"] == []


def test_a_few_long_cuts_break_epsilon_and_the_cautious_keys_mend_it():
    up = sampled(switches(1000, 24, lambda random, count: random.lognormal(0, 1.2, count)))
    found = calibrate(actual=series(up), driver="mains")

    def dark(reserve):
        age = count = 0
        for state in up:
            age = 0 if state else age + 0.25
            count += age > reserve
        return count / len(up)

    assert "not exponential" in found["doubts"][0]
    assert found["real_epsilon"] == pytest.approx(dark(found["reserve_hours"]), rel=0.06)
    assert found["real_epsilon"] > 0.015
    mains = load_scenario("site", found["cautious_keys"]).mains
    down = mains.failure_rate / (mains.failure_rate + 1 / mains.repair_time)
    assert dark(mains.repair_time * np.log(down / 0.01)) == pytest.approx(0.01, rel=0.1)


def test_a_log_may_list_only_the_changes(tmp_path):
    hours = switches(300, 24, lambda random, count: 0.1 + random.exponential(2, count))
    times = pd.Timestamp("2023-01-01", tz="UTC") + pd.to_timedelta(np.append(0, hours), "h").round("s")
    pd.DataFrame({"time": times, "up": 1 - np.arange(601) % 2}).to_csv(tmp_path / "log.csv", index=False)
    found = calibrate(actual=tmp_path / "log.csv", driver="mains")
    lengths = np.diff(hours, prepend=0)
    assert found["repair_time_hours"] == pytest.approx(lengths[1::2].mean(), rel=0.01)
    assert found["failure_rate_per_day"] == pytest.approx(24 / lengths[::2].mean(), rel=0.01)


def test_scheduled_cuts_are_pointed_out():
    evenings = series(np.tile(np.arange(24) // 2 != 9, 60), "h")
    doubts = " ".join(calibrate(actual=evenings, driver="mains", timezone="UTC")["doubts"])
    assert "more alike" in doubts
    assert "100 % of the time in the hour from 18:00" in doubts


@pytest.mark.filterwarnings("error")
def test_little_or_degenerate_data_give_usable_keys():
    assert [fit_mains(up, 1) for up in ([], [1], [1] * 9, [np.nan] * 9)] == [(0, 0)] * 4
    for up in [0] * 9, [1, 0] * 9, [1, 1, 0]:
        assert all(0 < value < np.inf for value in fit_mains(up, 1))
    assert "only 1 cut" in calibrate(actual=series([1, 1, 0, 1]), driver="mains")["toml"]


@pytest.mark.parametrize(
    ("up", "options", "message"),
    [
        ([1, 230, 0], {}, "has 230 at 2023-01-01 00:15"),
        ([1, 1, 1], {}, "shows no cut"),
        ([1, 0, 1], {"epsilon": 0}, "not a probability"),
        ([1, 0, 1], {"installed": "1 kW"}, "--installed is for --driver wind or solar"),
    ],
)
def test_unusable_input_is_refused(up, options, message):
    with pytest.raises(InputError, match=message):
        calibrate(actual=series(up), driver="mains", **options)


@needs_provider_data
def test_lacors_long_cuts_are_more_frequent_than_predicted():
    log = PROVIDER_DATA / "outages" / "lacor_hospital.xlsx"
    found = calibrate(actual=log, driver="mains", column="Grid avail", timezone="Africa/Kampala")
    assert (found["cuts"], round(found["share_down"], 3), round(found["mean_cut_hours"], 1)) == (
        312,
        0.072,
        2,
    )
    over_8_hours = found["long_cuts"][3]
    assert over_8_hours["cuts"] > 3 * over_8_hours["cuts_predicted"]
    assert "not exponential" in found["toml"]
    assert found["real_epsilon"] > 2 * found["epsilon"]


def test_the_table_and_the_evenings_rate_are_recovered(tmp_path):
    random, up = np.random.default_rng(0), []
    while len(up) < 96 * 1500:
        rate = 4 if len(up) % 96 >= 72 else 1
        up.append(1)
        if random.random() > np.exp(-rate / 96):
            up += [0] * int(np.ceil(4 * random.lognormal(0, 1.2)))
    found = calibrate(actual=series(up), driver="mains", timezone="UTC")
    assert found["failure_rate_per_day_by_hour"] == pytest.approx([1] * 18 + [4] * 6, rel=0.15)
    lengths = {float(length.split()[0]): share for length, share in found["cuts_longer_than"].items()}
    for hours in (1, 4, 8):
        assert lengths[hours] == pytest.approx(stats.lognorm(1.2).sf(hours), rel=0.2)
    for row in found["held_out"]:
        assert abs(row["cuts"] - row["cuts_predicted"]) < 3 * np.sqrt(1.5 * row["cuts_predicted"])
    over_8_hours = calibrate(actual=series(up), holdout_actual=series(up), driver="mains")["held_out"][3]
    # Straight lines lie above a logarithm that is convex, so the table errs on the safe side.
    assert 1 <= over_8_hours["dark_predicted"] / over_8_hours["dark"] < 1.1
    assert over_8_hours["dark_exponential"] < 0.5 * over_8_hours["dark"]
    mains = pasted(found, tmp_path).mains
    assert mains.cuts_longer_than == found["cuts_longer_than"]
    assert np.ptp(24 * mains.failure_rate(np.arange(24))) == pytest.approx(3, rel=0.2)


def test_a_list_of_cuts_with_their_starts_and_ends(tmp_path):
    hours = switches(300, 24, lambda random, count: 0.1 + random.exponential(2, count))
    times = pd.Timestamp("2023-01-01", tz="UTC") + pd.to_timedelta(hours, "h").round("min")
    pd.DataFrame({"outage start": times[::2], "outage end": times[1::2]}).to_csv(
        tmp_path / "cuts.csv", index=False
    )
    found, lengths = calibrate(actual=tmp_path / "cuts.csv", driver="mains"), hours[1::2] - hours[::2]
    assert found["cuts_longer_than"]["2 h"] == pytest.approx(np.mean(lengths > 2), abs=0.02)
    assert found["mean_cut_hours"] == pytest.approx(lengths.mean(), rel=0.01)
