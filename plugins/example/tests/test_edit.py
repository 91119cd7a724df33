import pytest

import metricore as mc
from metricore.testing import suite

test_kit = suite("edit")


@pytest.mark.parametrize(
    ("a", "b", "edits"), [("kitten", "sitting", 3), ("", "abc", 3), ("flaw", "lawn", 2), ("ab", "ba", 2)]
)
def test_known_distances(a, b, edits):
    assert mc.distance(a, b, "edit") == edits


def misspellings(word):
    return [word[:at] + typo + word[at + 1 :] for at in range(len(word)) for typo in ("", "x", "z")]


def test_recovers_words_that_are_never_spelt_right():
    words = ["median", "cluster", "polygon"]
    items = [typo for word in words for typo in misspellings(word)] * 5
    fit = mc.cluster(items, 3, "edit", complexity=7, size=100)
    assert sorted(fit.centers) == sorted(words)
    assert fit.cost == len(items)


def test_centers_keep_to_the_complexity():
    fit = mc.cluster(misspellings("median"), 1, "edit", complexity=3)
    assert len(fit.centers[0]) == 3


def test_other_items_are_refused():
    with pytest.raises(mc.InputError, match="item 1 is of type int"):
        mc.cluster(["one", 2], 1, "edit")
