"""A job's progress on standard error, or in a notebook's cell."""

import sys
import warnings
from collections.abc import Mapping
from typing import Any

_ITERATIONS = "{desc}: {n} iterations in {elapsed}{postfix}"


class Progress:
    def __init__(self, is_shown: bool | None):
        """Left open, it is shown in terminals and notebooks."""
        if is_shown is None:
            is_terminal = sys.stderr is not None and sys.stderr.isatty()
            is_shown = is_terminal or "ipykernel" in sys.modules
        self._is_shown = is_shown
        self._bar: Any = None
        self._is_fitting = False

    def sending(self, size: int) -> None:
        self._begin(desc="Sending", total=size, unit="B", unit_scale=True)

    def sent(self, size: int) -> None:
        if self._bar is not None:
            self._bar.update(size)

    def queued(self) -> None:
        self._begin(desc="Queued", bar_format=_ITERATIONS)

    def iteration(self, event: Mapping[str, Any]) -> None:
        if self._bar is None:
            return
        # Only some of a click log's iterations are scored, and its NRMSE says little.
        if event.get("ndcg") is not None:
            self._bar.set_postfix_str(f"NDCG@10 {event['ndcg']:.4f}", refresh=False)
        elif "NDCG" not in (self._bar.postfix or ""):
            score = f"NRMSE {event['nrmse']:.4f} ({event['nrmse_basis']})"
            self._bar.set_postfix_str(score, refresh=False)
        self._bar.update(event["iteration"] - self._bar.n)
        if not self._is_fitting:
            self._is_fitting = True
            self._bar.set_description_str("Fitting")

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def _begin(self, **look: Any) -> None:
        if self._is_shown:
            # It warns in a notebook without widgets, where it draws text instead.
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                from tqdm.auto import tqdm
            self.close()
            self._bar = tqdm(leave=False, miniters=1, **look)
