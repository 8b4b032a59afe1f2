from itertools import pairwise

import numpy as np
import pytest

from psoseir import InputError
from psoseir.model.groups import Strata
from psoseir.problem.bands import groups_in, match_groups


def matched(own, theirs):
    strata = Strata("age", tuple(own), (1.0,) * len(own))
    matches, warnings = match_groups(strata, theirs, "cases.csv")
    assert all(groups_in(strata, each.label) == each.groups for each in matches)
    return {each.label: ([own[at] for at in each.groups], list(each.reported)) for each in matches}, warnings


def labels(edges):
    return [f"{low}-{high - 1}" for low, high in pairwise(edges)] + [f"{edges[-1]}+"]


def test_bands_that_straddle_each_other_are_summed_and_that_is_said():
    old = ["60-64", "65-69", "70-74", "75+"]
    found, warnings = matched(["0-59", *old], ["80+", "00-59", "60-79"])
    assert found == {"0-59": (["0-59"], ["00-59"]), "60+": (old, ["60-79", "80+"])}
    assert warnings == ["The data's age bands are not the model's, so both are summed to 0-59 and 60+."]


@pytest.mark.parametrize("seed", range(20))
def test_random_bands_are_compared_between_the_edges_that_both_have(seed):
    rng = np.random.default_rng(seed)
    own, theirs = ([0, *sorted(rng.choice(range(5, 95, 5), 7, replace=False).tolist())] for _ in range(2))
    found, _ = matched(labels(own), labels(theirs))
    assert list(found) == labels(sorted({*own} & {*theirs}))
    for side, edges in enumerate((own, theirs)):
        assert [label for pair in found.values() for label in pair[side]] == labels(edges)


@pytest.mark.parametrize(
    ("theirs", "young"),
    [
        (["0", "1", "2", "3+"], ["0", "1", "2"]),
        (["0-3", "3-120"], ["0-3"]),
        (["<3", ">3"], ["<3"]),
        (["0-2", ">2"], ["0-2"]),
    ],
)
def test_single_years_and_loose_ends_are_matched(theirs, young):
    assert matched(["0-2", "3+"], theirs)[0] == {"0-2": (["0-2"], young), "3+": (["3+"], theirs[-1:])}


def test_what_only_one_side_has_is_named():
    found, warnings = matched(["0-19", "20-59"], ["20-59", "60+"])
    assert list(found) == ["20-59"]
    assert "60+ fit no band" in warnings[0] and "no counts for 0-19" in warnings[1]
    with pytest.raises(InputError, match="cannot be summed to any common band"):
        matched(["0-19", "20-59"], ["10-29", "30+"])


def test_other_names_must_match():
    assert matched(["North", "Süd"], ["su\u0308d", "NORTH"]) == (
        {"North": (["North"], ["NORTH"]), "Süd": (["Süd"], ["su\u0308d"])},
        [],
    )
    for own, theirs in ((["North", "South"], ["North", "Sooth"]), (["1", "2"], ["1", "3"])):
        with pytest.raises(InputError, match=f'"{theirs[1]}", which is no group of the model'):
            matched(own, theirs)
