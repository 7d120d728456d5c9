import pytest

import mqsn


def test_checks_that_do_not_apply_step_aside():
    survey = mqsn.check_all(mqsn.MarkovChain.from_rates({("<a>", "b"): 1, ("b", "c"): 1, ("c", "<a>"): 1}))
    assert [name for name, verdict in survey.items() if verdict] == ["global balance"]
    assert "partial balance" not in survey and "does not apply" in repr(survey)
    assert "<a>" not in survey._repr_html_()


def test_a_guess_is_tested():
    chain = mqsn.Queue(arrival_rate=1, service_rate=2).chain(limit=5)
    assert mqsn.check_all(chain, lambda n: 0.5**n)["quasi-reversibility"]
    assert not mqsn.check_all(chain, lambda n: 1)["global balance"]
    with pytest.raises(mqsn.ModelError):
        mqsn.check_all(chain, lambda n: -1)
