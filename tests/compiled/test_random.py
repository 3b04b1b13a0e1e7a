"""The counter-based random numbers against SciPy's laws. A true law fails a check once in 10,000."""

import numba
import numpy as np
import pytest
from scipy import stats

from hpcgreen.compiled.lanes import WIDTH, broadcast, store
from hpcgreen.compiled.random import Purpose, gamma, normal_pair, stream_keys, streams, uniform

pytestmark = pytest.mark.xdist_group("random")
COUNT = 1 << 17
RISK = 1e-4
KEYS = stream_keys(1, Purpose.VERIFICATION, 0, 2)


@numba.njit
def _fill(key, first_path, shape, exact_below, rows):
    for path in range(0, rows.shape[1], WIDTH):
        stream = streams(key, first_path + path)
        first, second = normal_pair(stream, 2)
        store(rows[0], path, uniform(stream, 0))
        store(rows[1], path, uniform(stream, 1))
        store(rows[2], path, first)
        store(rows[3], path, second)
        store(rows[4], path, gamma(stream, 6, broadcast(shape), normal_pair(stream, 4)[0], exact_below))


def draws(key=KEYS[0], first_path=0, shape=3.0, exact_below=np.inf):
    """Rows of two uniforms, two normals and a gamma, with a column for each path."""
    rows = np.empty((5, COUNT))
    _fill(key, first_path, shape, exact_below, rows)
    return rows


@pytest.mark.parametrize(("row", "law"), list(enumerate(["uniform", "uniform", "norm", "norm"])))
def test_uniforms_and_normals_have_their_laws(row, law):
    assert stats.kstest(draws()[row], law).pvalue > RISK


@pytest.mark.parametrize("shape", [0.05, 0.5, 1.0, 2.5, 40.0])
def test_gammas_have_their_law_into_the_tails(shape):
    found, law = draws(shape=shape)[4], stats.gamma(shape)
    assert stats.kstest(found, law.cdf).pvalue > RISK
    for beyond in (found < law.ppf(1e-3), found > law.isf(1e-3)):
        assert stats.binomtest(int(beyond.sum()), COUNT, 1e-3).pvalue > RISK


def test_an_untested_gamma_keeps_its_mean_and_variance():
    found = draws(shape=10.0, exact_below=10.0)[4]
    assert found.mean() == pytest.approx(10, abs=4 * np.sqrt(10 / COUNT))
    assert found.var() == pytest.approx(10, rel=4 * np.sqrt(2.6 / COUNT))


def test_draws_paths_and_keys_are_uncorrelated():
    rows = np.vstack([draws(), draws(first_path=1), draws(KEYS[1])])
    ranks = stats.rankdata(rows, axis=1) / COUNT - 0.5
    # Distances from the median too: a shared radius would not show in the values themselves.
    for each in (ranks, np.abs(ranks)):
        assert np.abs(np.corrcoef(each) - np.eye(len(rows))).max() < 5 / np.sqrt(COUNT)


def test_a_paths_numbers_do_not_depend_on_its_lane_or_its_neighbours():
    np.testing.assert_array_equal(draws(first_path=5, shape=0.7)[:, :-5], draws(shape=0.7)[:, 5:])


def test_each_seed_purpose_and_repeat_has_keys_of_its_own():
    keys = [
        stream_keys(seed, purpose, repeat, 50) for seed in (1, 2) for purpose in Purpose for repeat in (0, 1)
    ]
    assert len(np.unique(keys)) == np.size(keys)
