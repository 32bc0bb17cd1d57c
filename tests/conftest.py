import os
import signal

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import pytest

pytest.register_assert_rewrite("long_search", "support")

from modelling import hard_model, small_model  # noqa: E402

# A background job ignores SIGINT, and nohup SIGHUP. The commands that we signal would inherit that, but not a handler.
for number in (signal.SIGINT, signal.SIGHUP):
    if signal.getsignal(number) == signal.SIG_IGN:
        signal.signal(number, lambda *_: None)


@pytest.fixture
def quiet_numpy():
    """The solver computes with infinities on purpose, and a run silences numpy in the same way."""
    with np.errstate(all="ignore"):
        yield


@pytest.fixture
def small(tmp_path):
    return small_model().write(tmp_path / "model.nl")


@pytest.fixture
def hard(tmp_path):
    return hard_model().write(tmp_path / "hard.nl")
