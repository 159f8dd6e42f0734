"""Fixtures that several test files use."""

import pytest

from espp_lib.lectures.readings import Readings


@pytest.fixture
def fewer_set_ups(monkeypatch):
    """Notebook 10's maps take only the first value of each choice, and both far ends. nbval runs them in full."""
    in_full = Readings.of

    def thinned(*arguments, **choices):
        kept = {name: list(values)[: 2 if name == "far_end" else 1] for name, values in choices.items()}
        return in_full(*arguments, **kept)

    monkeypatch.setattr(Readings, "of", thinned)
