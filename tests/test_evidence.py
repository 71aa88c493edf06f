import numpy as np
import pytest
from scipy import stats

from svqlib.book import evidence, markup


@pytest.mark.parametrize("hits", [0, 13, 100])
def test_a_rate_has_wilsons_interval(hits):
    expected = stats.binomtest(hits, 100).proportion_ci(method="wilson")
    assert evidence.rate("", np.arange(100) < hits).interval == pytest.approx(
        tuple(expected), abs=1e-6
    )


def test_a_mean_has_students_interval():
    values = [1.0, 4.0, 2.0, 8.0]
    assert evidence.mean("", values).interval == pytest.approx(
        tuple(stats.ttest_1samp(values, 0).confidence_interval())
    )


def test_verdicts():
    yes, part, no = evidence.VERDICTS
    rates = [evidence.rate("", np.arange(100) < hits) for hits in (80, 79, 20, 19)]
    assert [evidence.by_rate(r) for r in rates] == [yes, part, part, no]
    effects = [evidence.mean("", v) for v in ([1, 1.1], [-1, 3], [0, 0], [1], [-1])]
    assert [evidence.by_effect(e) for e in effects] == [yes, no, no, part, no]
    assert [evidence.by_checks(a, b) for a, b in ((1, 1), (1, 0), (0, 0))] == [yes, part, no]


def test_text_stays_text():
    attack = "<script>x</script>"
    html = markup.table([attack], [[attack]]) + markup.measures(
        [attack, evidence.remark(attack, attack)]
    )
    assert (html.count("<script>"), html.count("&lt;script&gt;")) == (0, 5)
