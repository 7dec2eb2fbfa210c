import json
import os
import pickle
import subprocess

import numpy as np
import pandas as pd
import pytest

import bigvamp
from bigvamp import _pairs


def test_a_list_has_its_reasons_and_attributes(shop, ratings):
    assert shop.result["ndcg"] > shop.result["baseline"]["ndcg"]
    found = shop.recommend(user=1007, n=5, where={"genres": "g1"}, explain=True, attributes=True)
    own = set(ratings["item"][ratings.user == 1007])
    assert len(found) == 5 and found.score.is_monotonic_decreasing
    assert (found["item"] % 3 == 1).all() and own.isdisjoint(found["item"])
    assert list(found.title) == [f"Film {item}" for item in found["item"]]
    assert set() < set(found.because.sum()) <= own
    assert not shop.recommend(user="stranger").known.any()
    assert shop.recommend(user=1007, candidates=[]).empty


def test_fresh_entries_take_any_form(shop):
    expected = shop.recommend(ratings=[(1, 5), (2, 1)])
    assert not expected.equals(shop.recommend(ratings=np.array([1, 2])))
    frame = pd.DataFrame({"item": [1, 2], "rating": [5, 1]})
    for ratings in ({1: np.float32(5), 2: 1}, frame, frame.to_numpy()):
        pd.testing.assert_frame_equal(shop.recommend(ratings=ratings), expected)
    with pytest.warns(bigvamp.BigvampWarning, match="such as 'nothing'"):
        shop.recommend(ratings=[1, "nothing"])


def test_many_users_are_asked_for_in_parts(shop, ratings):
    users = np.tile(ratings.user.unique(), 10)
    lists = shop.recommend(users=users, n=2)
    assert list(lists.user[::2]) == list(users)
    pd.testing.assert_frame_equal(lists[:240], shop.recommend_all(n=2))
    assert len(shop.recommend(users=users[:150], explain=True)) == 1500


def test_similar_items_and_users(shop):
    assert list(shop.similar(3, n=4, attributes=True).columns) == ["item", "score", "title", "genres"]
    assert (shop.similar(user=1003).user >= 1000).all()
    with pytest.warns(bigvamp.BigvampWarning, match="not seen the item 99"):
        assert shop.similar(99).empty


def test_pairs_take_any_form(shop, tmp_path, monkeypatch):
    monkeypatch.setattr(_pairs, "_PAIRS_PER_REQUEST", 2)
    frame = pd.DataFrame({"rating": np.nan, "item": [3, 99, 3], "user": [1001, 1002, 1001]}, index=[7, 5, 6])
    expected = shop.predict(frame)
    assert list(expected.index) == [7, 5, 6] and list(expected.known) == [True, False, True]
    frame.to_csv(tmp_path / "pairs.csv")
    forms = [zip(frame.user, frame["item"]), frame[["user", "item"]].to_numpy(), tmp_path / "pairs.csv"]
    for form in [*forms, frame.rename(columns={"item": "movieId"})]:
        assert np.array_equal(shop.predict(form), expected)
    assert np.array_equal(shop.predict(1001, [3, 3]), expected.iloc[[0, 2]])
    assert shop.predict([]).empty


def test_scores_can_be_rebuilt_from_the_factors(ratings):
    model = bigvamp.fit(ratings)
    u, v = model.factors("u"), model.factors("v")
    products = u.filter(like="factor").to_numpy() @ v.filter(like="factor").to_numpy().T
    scores = np.add.outer((u.bias + u.offset).to_numpy(), (v.bias + v.offset).to_numpy()) + products
    np.testing.assert_allclose(scores.clip(1, 5), model.matrix().clip(1, 5), atol=1e-4)


def test_a_model_is_extended(shop):
    today = pd.DataFrame({"user": [5, 5], "item": [1, 2], "rating": [5, 1]})
    with pytest.warns(bigvamp.BigvampWarning, match="not scored"):
        assert bigvamp.fit(today, extends=shop).recommend(user=5).known.all()


def test_a_saved_model_answers_alike_everywhere(shop, tmp_path):
    expected, path = shop.recommend(user=1007), tmp_path / "shop.bigvamp"
    shop.save(path)
    for copy in (bigvamp.load(path), pickle.loads(pickle.dumps(shop))):
        pd.testing.assert_frame_equal(copy.recommend(user=1007), expected)
        assert copy.result["ndcg"] == shop.result["ndcg"]
    copy.save(tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == path.read_bytes()
    printed = subprocess.check_output([os.environ["BIGVAMP_BINARY"], "recommend", path, "--user=1007", "--json"])
    assert [int(each["item"]) for each in json.loads(printed)["items"]] == list(expected["item"])
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(bigvamp.InvalidDataError, match="cut off"):
        bigvamp.load(path)


def test_problems_are_typed_and_warnings_blame_the_caller(ratings):
    with pytest.raises(bigvamp.InvalidOptionError, match="did you mean `rank`") as caught:
        bigvamp.fit(ratings, rnak=2)
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (copy.code, copy.status) == ("invalid_option", 422)
    with pytest.raises(bigvamp.InvalidDataError, match="too large|infinit"):
        bigvamp.fit(ratings.assign(rating=np.inf))
    with pytest.warns(bigvamp.BigvampWarning, match="far outside") as warned:
        bigvamp.fit(ratings.assign(rating=ratings.rating.where(ratings.index > 0, 9999)))
    assert warned[0].filename == __file__


def test_progress_shows_only_where_it_is_wanted(ratings, capsys):
    bigvamp.fit(ratings)
    assert capsys.readouterr().err == ""
    bigvamp.fit(ratings, progress=True)
    shown = capsys.readouterr().err
    assert "Sending" in shown and "Fitting" in shown and "NRMSE" in shown
