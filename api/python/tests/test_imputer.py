import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

import bigvamp

NUMBERS = ["height", "weight", "span"]


@pytest.mark.filterwarnings("ignore::bigvamp.BigvampWarning")
@estimator_checks.parametrize_with_checks([bigvamp.Imputer()])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_dataframe_column_names_consistency,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
        estimator_checks.check_set_output_transform_pandas,
        estimator_checks.check_set_output_transform_polars,
    ],
)
def test_scikit_learns_checks_of_frames(check):
    check("Imputer", bigvamp.Imputer())


def test_a_pipeline_beats_one_with_column_means(measurements):
    whole, holed = measurements
    ours, means = (
        cross_val_score(make_pipeline(imputer, LinearRegression()), holed[NUMBERS], whole.height, cv=2).mean()
        for imputer in (bigvamp.Imputer(), SimpleImputer())
    )
    assert ours > means


def test_new_rows_with_categories_are_filled_alike_after_a_pickle(measurements):
    whole, holed = measurements
    imputer = bigvamp.Imputer().set_output(transform="pandas").fit(holed[:200])
    filled = imputer.transform(holed[200:])
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(imputer)).transform(holed[200:]), filled)
    pd.testing.assert_frame_equal(imputer.transform(holed[:249:-1]), filled[:49:-1])
    assert filled.notna().all().all() and (filled.shirt == whole.shirt[200:]).mean() > 0.95
    tall = imputer.transform(pd.DataFrame([{"height": 190, "weight": np.nan, "span": None, "shirt": np.nan}]))
    assert tall.shirt[0] == "large" and tall.weight[0] > 85 and tall.weight.dtype == float


def test_draws_differ_by_seed_and_an_empty_column_is_kept(measurements):
    table = measurements[1][NUMBERS].assign(empty=np.nan).to_numpy()
    imputers = [bigvamp.Imputer(sample_posterior=True, random_state=seed) for seed in (0, 0, 1)]
    with pytest.warns(bigvamp.BigvampWarning, match="filled with 0"):
        first, again, other = (imputer.fit_transform(table) for imputer in imputers)
    assert np.array_equal(first, again) and not np.array_equal(first, other)
    assert (first[:, 3] == 0).all() and np.isfinite(first).all()


def test_fill_changes_only_the_holes(measurements):
    whole, holed = measurements
    types = {"height": "Int64", "span": "float32", "shirt": "category"}
    table = holed.round({"height": 0}).astype(types).set_axis([f"p{i}" for i in range(300)])
    filled = bigvamp.fill(table)
    assert filled.notna().all().all()
    pd.testing.assert_frame_equal(filled.mask(table.isna()), table)
    assert np.sqrt(np.mean((filled.weight.to_numpy() - whole.weight) ** 2)) < 3

    polars = pl.from_pandas(table)
    assert bigvamp.fill(polars).schema == polars.schema and not any(bigvamp.fill(polars).null_count().row(0))


def test_fill_takes_a_list_of_entries_and_a_series(ratings):
    entries = ratings.assign(rating=ratings.rating.mask(ratings.index % 10 == 0))
    assert np.sqrt(np.mean((bigvamp.fill(entries).rating - ratings.rating)[::10] ** 2)) < 0.8

    wave = pd.Series(np.sin(np.arange(200) / 5), pd.date_range("2024-01-01", periods=200), name="level")
    filled = bigvamp.fill(wave.mask(np.arange(200) % 9 == 4), ordered="rows")
    pd.testing.assert_series_equal(filled, wave, atol=0.1)


def test_holes_have_error_bars(measurements):
    whole, holed = measurements
    holes = bigvamp.fit(holed, layout="grid").holes(holed)
    assert len(holes) == holed.isna().sum().sum()
    weights = holes[holes.column == "weight"]
    misses = (weights.value - whole.weight[weights.row].to_numpy()) / weights["std"]
    assert 0.6 < misses.std() < 1.5
    assert set(holes.category.dropna()) == {"large", "small"}
