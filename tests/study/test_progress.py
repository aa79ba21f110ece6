"""The time that a run says is left."""

import pytest

from sumrate.study.progress import Pace


def test_neither_starting_nor_compiling_counts_towards_the_pace():
    pace = Pace(100)
    for seconds, waiting, is_compiling in ((5, 100, False), (1, 98, False), (60, 97, True)):
        pace.advance(seconds, waiting, is_compiling)
        assert pace.left() is None
    pace.advance(10, 77, False)
    assert pace.left() == pytest.approx(77 / 2)
    pace.advance(30, 77, True)
    assert pace.left() == pytest.approx(77 / 2)
