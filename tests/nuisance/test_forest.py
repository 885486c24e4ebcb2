import platform
from itertools import product

import numpy as np
import pytest
from scipy.special import expit
from sklearn.metrics import log_loss
from sklearn.tree import DecisionTreeClassifier

from gammacal.nuisance import forest
from gammacal.nuisance.forest import ForestSettings, forest_probability, tune_forest

DEEP = ForestSettings(num_trees=200, min_node_size=5, sample_fraction=0.5, mtry=3)


def draw(n, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.uniform(-1, 1, (n, 3))
    e = expit(2 * x[:, 0] - 2 * (x[:, 1] > 0) + 1)
    return x, (rng.random(n) < e).astype(float), np.ones(n), e


def rms(difference):
    return np.sqrt(np.mean(difference**2))


@pytest.mark.skipif(
    (platform.system(), platform.machine()) == ("Darwin", "x86_64"),
    reason="econml is not installed on Intel Macs",
)
def test_agrees_with_econml_and_the_truth():
    from econml.grf import RegressionForest

    (x, t, w, _), (new, _, _, e) = draw(2000), draw(500, seed=1)
    ours = forest_probability(x, t, w, new, ForestSettings(400, 20, 0.2, 3), 0)
    peer = RegressionForest(
        400, min_samples_split=21, min_samples_leaf=1, max_samples=0.2, inference=False, n_jobs=1
    )
    theirs = peer.set_params(random_state=0).fit(x, t).predict(new).ravel()
    assert rms(ours - theirs) < 0.02
    assert rms(ours - e) < 0.08 < e.std() / 3


@pytest.mark.parametrize("seed", range(5))
def test_a_weighted_split_on_ties_is_scikit_learns_and_the_other_half_fills_it(seed):
    # With two clusters, one picks the only split and the other fills its leaves.
    rng = np.random.default_rng(seed)
    x, t, _, _ = draw(400, seed)
    x, w, cluster = x.round(1), rng.uniform(0.2, 3, 400), np.arange(400) % 2
    ours = forest_probability(x[:, :1], t, w, x[:, :1], ForestSettings(1, 199, 1, 1), seed, cluster)
    candidates = []
    for half in (cluster == 0, cluster == 1):
        stump = DecisionTreeClassifier(max_depth=1, min_samples_leaf=10)
        stump.fit(x[half, :1], t[half], sample_weight=w[half])
        leaf = stump.apply(x[:, :1])
        means = {k: np.average(t[~half], weights=(w * (leaf == k))[~half]) for k in (1, 2)}
        candidates.append([means[k] for k in leaf])
    assert any(np.allclose(ours, candidate) for candidate in candidates)


def test_a_tree_fills_no_leaf_with_the_rows_that_shaped_it():
    # The clusters disagree everywhere, so an honest tree contradicts the one that split it.
    x = np.tile(np.linspace(-1, 1, 40), 2)[:, None]
    cluster = np.repeat([0, 1], 40)
    t = np.where(cluster == 0, x[:, 0] > 0, 0.0)
    new, one = np.array([[-0.5], [0.5]]), ForestSettings(1, 5, 1, 1)
    seen = {tuple(forest_probability(x, t, np.ones(80), new, one, s, cluster)) for s in range(20)}
    assert seen == {(0, 0), (0.5, 0.5)}


def test_weights_shift_the_odds_and_their_scale_does_not_matter():
    x, t, w, _ = draw(2000)
    t = np.random.default_rng(1).permutation(t)
    tilted = np.where(t == 1, 3.0, 1.0)
    e = forest_probability(x, t, tilted, x[:300], DEEP, 0)
    assert e.mean() == pytest.approx(np.average(t, weights=tilted), abs=0.02)
    np.testing.assert_allclose(forest_probability(x, t, tilted / 1024, x[:300], DEEP, 0), e)
    w[1000:] = 0
    np.testing.assert_array_equal(
        forest_probability(x, t, w, x[:9], DEEP, 0),
        forest_probability(x[:1000], t[:1000], w[:1000], x[:9], DEEP, 0),
    )


@pytest.mark.parametrize("columns", [0, 2])
def test_without_information_it_predicts_the_share_treated(columns):
    _, t, w, _ = draw(500)
    e = forest_probability(np.ones((500, columns)), t, w, np.zeros((3, columns)), DEEP, 0)
    np.testing.assert_allclose(e, t.mean(), atol=0.01)


@pytest.mark.parametrize("n", [1, 2, 3, 11, 60])
def test_tiny_samples_and_far_rows_still_get_probabilities(n):
    x, t, w, _ = draw(n)
    e = forest_probability(x, t, w, 3 * draw(50)[0], ForestSettings(30, 1, 0.5, 9), 0)
    assert ((e >= 0) & (e <= 1)).all()


def test_a_prediction_depends_on_the_seed_but_not_on_the_other_new_rows():
    x, t, w, _ = draw(300)
    together = forest_probability(x, t, w, x[:50], DEEP, 4)
    assert forest_probability(x, t, w, x[7:8], DEEP, 4)[0] == together[7]
    assert forest_probability(x, t, w, x[7:8], DEEP, 5)[0] != together[7]


def test_tuning_picks_the_least_log_loss_on_the_grid():
    x, t, w, _ = draw(400)
    fold = np.arange(400) % 2

    def loss(settings):
        e = np.empty(400)
        for k in (0, 1):
            rest = fold != k
            e[~rest] = forest_probability(x[rest], t[rest], w[rest], x[~rest], settings, [3, k])
        return log_loss(t, e)

    grid = product(forest.NUM_TREES, forest.MIN_NODE_SIZES, forest.SAMPLE_FRACTIONS, (2, 3))
    assert tune_forest(x, t, w, fold, 3) == min((ForestSettings(*s) for s in grid), key=loss)


def test_tuning_needs_two_folds():
    x, t, w, _ = draw(50)
    with pytest.raises(ValueError, match="at least two folds"):
        tune_forest(x, t, w, np.zeros(50, dtype=np.int64), 0)
