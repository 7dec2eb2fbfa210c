"""Every kind of input, and ids that come back as they went in."""

import io
import uuid

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

import bigvamp

pytestmark = pytest.mark.filterwarnings("ignore:Sorted by predicted", "ignore:The ids of the rows are dates")

ID_KINDS = {
    "int32": lambda ids: ids.astype("int32"),
    "uint64": lambda ids: ids.astype("uint64") + 2**63,
    "float": lambda ids: ids.astype(float),
    "digits": lambda ids: ids.astype(str),
    "odd text": lambda ids: ids.map(lambda id: f'=0{id},"\u2028'),
    "category": lambda ids: ids.astype("category"),
    "uuid": lambda ids: ids.map(lambda id: uuid.UUID(int=id)),
    "date": lambda ids: pd.to_datetime(ids, unit="D").dt.date,
    "time": lambda ids: pd.to_datetime(ids, unit="h", utc=True).dt.tz_convert("Asia/Tokyo"),
}


@pytest.mark.parametrize("kind", ID_KINDS)
def test_ids_keep_their_type_through_a_file(ratings, kind, tmp_path):
    frame = ratings.assign(user=ID_KINDS[kind](ratings.user), item=ID_KINDS[kind](ratings["item"]))
    bigvamp.fit(frame, row_field="user", column_field="item").save(tmp_path / "model")
    model, users = bigvamp.load(tmp_path / "model"), frame.user.unique()[:2]
    lists = model.recommend(users=users, n=3)
    assert lists.known.all() and list(lists.user.unique()) == list(users)
    assert set(lists["item"]) <= set(frame["item"])
    assert kind == "category" or lists["item"].dtype == frame["item"].dtype
    assert model.predict(frame).known.all()
    assert model.predict(lists.user, lists["item"]).known.all()
    assert set(model.factors("v").id) == set(frame["item"])


def test_polars_in_gives_polars_out(ratings):
    frame = (
        pl.from_pandas(ratings).cast({"item": pl.UInt16}).with_columns(pl.col("user").cast(str).cast(pl.Categorical))
    )
    model = bigvamp.fit(frame.lazy(), task="recommendation")
    lists = model.recommend(users=["1000", "1001"], explain=True)
    assert (lists.schema["user"], lists.schema["because"]) == (pl.String, pl.List(pl.UInt16))
    assert model.predict(frame)["known"].all()


def test_every_form_of_a_matrix_gives_the_same_predictions(ratings, tmp_path):
    entries = ratings.assign(user=ratings.user - 1000)
    matrix = sparse.coo_array((entries.rating, (entries.user, entries["item"])))
    dense = np.where(matrix.toarray() > 0, matrix.toarray(), np.nan)
    np.save(tmp_path / "dense.npy", dense)
    forms = [
        matrix.tolil(),
        np.ma.masked_equal(matrix.toarray().astype(int), 0),
        tmp_path / "dense.npy",
        io.BytesIO((tmp_path / "dense.npy").read_bytes()),
        entries.pivot(index="user", columns="item", values="rating"),
    ]
    expected = bigvamp.fit(dense).recommend(user=3)
    assert expected["item"].dtype == "int64"
    for form in forms:
        pd.testing.assert_frame_equal(bigvamp.fit(form).recommend(user=3), expected)


def test_an_index_counts_only_where_it_means_something(ratings):
    shuffled = ratings.sample(frac=1, random_state=0)
    forms = [
        shuffled.set_axis(["who", "what", "how"], axis=1),
        shuffled.set_index("user"),
        shuffled.set_index(["user", "item"]).rating,
        shuffled.pivot(index="user", columns="item", values="rating"),
    ]
    for form in forms:
        model = bigvamp.fit(form)
        assert (model.data["rows"], model.data["entries"]) == (120, len(ratings))
        assert model.predict(1007, 3).known.all()


def test_a_folder_of_parts_is_one_table(ratings, tmp_path):
    ratings.assign(day=ratings.index % 3).to_parquet(tmp_path, partition_cols=["day"])
    assert bigvamp.fit(tmp_path).data["entries"] == len(ratings)


def test_what_is_no_data_is_named():
    with pytest.raises(FileNotFoundError):
        bigvamp.fit("absent.csv")
    with pytest.raises(TypeError, match="this dict"):
        bigvamp.fit({"user": [1]})
