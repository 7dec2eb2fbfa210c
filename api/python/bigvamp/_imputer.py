"""The table model as a scikit-learn transformer."""

from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from . import _frames, _local
from ._errors import warn

_SEEDS = 2**31


class Imputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Fills missing values from the other values of their row.

    A frame's columns of text are categories, and are filled too. Every column is kept: one that was empty
    in `fit` is filled with 0. The result is an array, unless `set_output` asks for a frame or the fit had text.

    Args:
        ordered: `"rows"` if the rows are steps in time.
        sample_posterior: Whether a hole gets a random, plausible value in place of the best guess.
        random_state: Seeds those draws. Without them, the result is the same every time.
        verbose: Whether to show progress.

    Attributes:
        model_: The `Model`. Its `result["table"]` has each column's error beside a baseline's.
    """

    def __init__(
        self,
        *,
        ordered: Literal["rows"] | None = None,
        sample_posterior: bool = False,
        random_state: int | np.random.RandomState | None = None,
        verbose: bool = False,
    ):
        self.ordered = ordered
        self.sample_posterior = sample_posterior
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: Any, y: object = None) -> "Imputer":
        table = self._checked(X, is_fitting=True)
        if (is_empty := np.asarray(pd.isna(table).all(axis=0))).any():
            warn([f"the columns at {np.flatnonzero(is_empty).tolist()} have no value, and are filled with 0"])
            table = _with_zeros(table, is_empty)
        options: dict[str, Any] = {"layout": "grid", "row_labels": False, "table": True, "ordered": self.ordered}
        self.model_ = _local.fit(table, progress=bool(self.verbose), **options)
        return self

    def transform(self, X: Any) -> Any:
        check_is_fitted(self)
        table = self._checked(X, is_fitting=False)
        if not np.asarray(pd.isna(table)).any():
            return table.copy()
        if self.sample_posterior:
            filled = self.model_.fill(table, draw=0, seed=check_random_state(self.random_state).randint(_SEEDS))
        else:
            filled = self.model_.fill(table)
        return filled if self._columns is None else filled.infer_objects()

    def _checked(self, X: Any, is_fitting: bool) -> Any:
        """An array of floats, or a pandas frame if the fit had text."""
        if _frames.library_of(X) == "polars":
            X = X.to_pandas()
        if is_fitting:
            self._columns = X.columns if isinstance(X, pd.DataFrame) and _has_text(X) else None
        if self._columns is None:
            floats = [np.float64, np.float32]
            return validate_data(self, X, reset=is_fitting, dtype=floats, ensure_all_finite="allow-nan")
        validate_data(self, X, reset=is_fitting, skip_check_array=True)
        return pd.DataFrame(X).set_axis(self._columns, axis=1).infer_objects()

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        tags.non_deterministic = self.sample_posterior
        return tags


def _with_zeros(table: Any, is_empty: NDArray[np.bool_]) -> Any:
    if isinstance(table, np.ndarray):
        return np.where(is_empty, 0, table)
    return table.astype(dict.fromkeys(table.columns[is_empty], float)).fillna(dict.fromkeys(table.columns[is_empty], 0))


def _has_text(frame: Any) -> bool:
    def is_text(column: Any) -> bool:
        values = column.cat.categories if column.dtype == "category" else column
        return bool(pd.api.types.infer_dtype(values) == "string")

    return any(is_text(column) for _, column in frame.items())
