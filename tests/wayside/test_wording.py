"""The words for causes and refusals, which journals and central control get."""

import pytest

from headway_wayside.core.reasons import AlarmCause, Reason, Refusal, StopCause
from headway_wayside.wording import in_words


def test_every_cause_and_refusal_has_words_of_its_own():
    facts = {"loop": 1, "other_loop": 2, "receiver": 3, "found": 4, "needed": 5, "note": "x"}
    for kind in (AlarmCause, Refusal):
        assert len({in_words(Reason(code, **facts)) for code in kind}) == len(kind)
    assert len(set(map(in_words, StopCause))) == len(StopCause)


@pytest.mark.parametrize(
    ("why", "words"),
    [
        (Reason(AlarmCause.RECEIVER_SILENT, receiver=0), "receiver 0 is silent"),
        (Reason(Refusal.RECEIVER_SILENT, receiver=2, note="says {no}"), "receiver 2 says {no}"),
        (
            Reason(AlarmCause.TOO_CLOSE_AT_GATE, found=3, needed=4, note=""),
            "a car entered 3 loops behind the last, and the headway is 4",
        ),
        (
            Reason(Refusal.CARS_MISSING, found=0, needed=2),
            "the loops hear 0 of 2 cars; find the rest, and remove each",
        ),
        (
            Reason(Refusal.CARS_MISSING, found=1, needed=2),
            "the loops hear 1 of 2 cars; find the rest, and remove each "
            "(two on neighbouring loops are heard as one: move those apart)",
        ),
    ],
)
def test_the_words_follow_the_facts(why, words):
    assert in_words(why) == words
