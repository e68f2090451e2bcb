"""One declaration gives an option's flag, its argument and its checks."""

from dataclasses import dataclass

import pytest

from globalvol.cli.parser import Parser
from globalvol.core.errors import InputError
from globalvol.core.options import checked_options, described, repeatable, switch


@dataclass
class Options:
    side: str = described("one of {choices}, 100%", default="left", choices=("left", "right", "up"))
    n_days: int | None = described("days", "N", limits=(1, 10**6))
    level: list[float] = repeatable("levels", commas=True)
    series: list[str] = repeatable("names")
    quiet: bool = switch("say nothing")


def parser():
    made = Parser("try [options]", "", [])
    made.add_options(Options)
    return made


def typed(line):
    return checked_options(Options, vars(parser().parse(line.split())), "try")


def test_flags_and_arguments_give_the_same_options():
    expected = Options("right", 100_000, [99.0, 97.5, 95.0], ["7203"], quiet=True)
    given = {"side": "right", "n_days": 1e5, "level": (99, 97.5, 95), "series": 7203, "quiet": True}

    assert checked_options(Options, given, "try") == expected
    line = "--side right --n-days 1e5 --level 99,97.5 --level 95 --series 7203 --quiet"
    assert typed(line) == expected
    assert typed("") == checked_options(Options, dict.fromkeys(given), "try") == Options()


def test_a_mapping_of_positions_picks_its_series():
    assert checked_options(Options, {"series": {"A": 100, "B": -5}}, "try").series == ["A", "B"]


def test_the_help_lists_the_choices():
    assert "one of left, right or up, 100%" in parser().format_help()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"side": "rigth"}, "side cannot be 'rigth'. Did you mean 'right'?"),
        ({"n_days": 0}, "n_days must be from 1 to 1000000, not 0"),
        ({"n_days": 2.5}, "n_days takes a whole number, not 2.5"),
        ({"n_days": "inf"}, "n_days takes a whole number"),
        ({"n_days": True}, "n_days takes a whole number"),
        ({"level": ["high"]}, "level takes a number, not 'high'"),
        ({"quiet": "no"}, "quiet takes true or false"),
        ({"levels": 99}, "try has no option 'levels'. Did you mean 'level'?"),
    ],
)
def test_a_bad_option_is_refused_by_name(given, message):
    with pytest.raises(InputError) as refusal:
        checked_options(Options, given, "try")
    assert message in str(refusal.value)
