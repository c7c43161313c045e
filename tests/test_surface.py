from tests.surface import PINNED, surface


def test_nothing_that_was_released_is_gone():
    assert sorted(set(PINNED.read_text().splitlines()) - surface()) == []


def test_every_addition_is_pinned_on_purpose():
    assert sorted(surface() - set(PINNED.read_text().splitlines())) == [], "run: python -m tests.surface"
