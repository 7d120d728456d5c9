import json

import pytest
from matplotlib import pyplot

import mqsn
from examples import ring
from lab_controls import click_state, control, view
from mqsn import ModelError, labs
from mqsn.labs import Choice, Lab, Routing, Slider
from reference_cases import near


def queue_lab():
    def draw(rate):
        queue = mqsn.Queue(arrival_rate=rate, service_rate=2)
        return mqsn.diagram(queue.chain(limit=3)), f"<b>{queue.mean_number / (rate - 1.5):.1f}"

    return Lab(draw, rate=Slider("Rate", 1.0, 0.5, 3.0))


def test_overload_replaces_the_picture_by_the_lesson_and_recovers():
    lab = queue_lab()
    before = lab.picture._markup()
    control(lab, "Rate").value = 3
    assert "unstable" in lab.picture._markup()
    assert "data-state" not in lab.picture._markup()
    control(lab, "Rate").value = 1
    assert lab.picture._markup() == before


def test_a_bug_is_shown_and_raised():
    lab = queue_lab()
    with pytest.raises(ZeroDivisionError):
        control(lab, "Rate").value = 1.5
    assert "ZeroDivisionError" in view(lab).viewer.sentence


def test_the_output_carries_a_saved_picture_and_a_fixed_text_beside_the_widget():
    from IPython.core.formatters import DisplayFormatter

    bundle, _ = DisplayFormatter().format(queue_lab())
    assert set(bundle) == {"text/plain", "text/html", "application/vnd.jupyter.widget-view+json"}
    assert bundle["text/plain"] == "<Lab with the controls rate>"
    assert '<img src="data:image/svg+xml;base64,' in bundle["text/html"]
    assert "&lt;b&gt;" in bundle["text/html"]


def test_routing_rows_stay_valid_as_one_entry_moves():
    lab = Lab(lambda p: mqsn.diagram(ring()), p=Routing([[0.2, 0.6, 0], [0, 0, 1], [0, 0, 0]]))
    control(lab, "From 1 to 3").value = 0.1
    assert lab.values["p"][0] == (0.2, 0.6, 0.1)
    control(lab, "From 1 to 3").value = 0.6
    assert lab.values["p"] == ((0.1, 0.3, 0.6), (0, 0, 1), (0, 0, 0))
    assert control(lab, "From 1 to 2").value == near(0.3)


def test_a_matplotlib_figure_is_a_picture_and_is_not_left_open():
    def draw(power):
        figure, ax = pyplot.subplots()
        ax.plot([k**power for k in range(5)])
        ax.set(xlabel="k", ylabel="<y>")
        return figure

    lab = Lab(draw, power=Slider("Power", 2, 1, 3))
    assert lab.picture.description == "Plot: <y> against k."
    assert "<style" not in lab.picture._markup()
    assert not pyplot.get_fignums()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Slider("x", 5, 0, 1), "from 0 to 1"),
        (lambda: Slider("x", 1, 1, 1), "low one first"),
        (lambda: Slider("x", 1, 0, 1, -1), "step"),
        (lambda: Choice("x", []), "empty"),
        (lambda: Choice("x", ["a"], "b"), "Choose from 'a'"),
        (lambda: Routing([[0.7, 0.7], [0, 0]]), "adds up to 1.4"),
        (lambda: Routing([[0]], [(1, 2)]), "link"),
        (lambda: Routing([[0]], step=0), "step"),
        (lambda: Lab(print, x=(0, 1)), "must be a Slider"),
        (lambda: queue_lab().set(rat=1), "no control 'rat'"),
        (lambda: queue_lab().set(rate=9), "Rate is 9"),
    ],
)
def test_bad_controls_are_named(make, message):
    with pytest.raises(ModelError, match=message):
        make()


def test_each_state_of_the_triangles_can_be_picked():
    lab = labs.triangles()
    for state in list(lab.picture._states.values()):
        click_state(lab, state)
        assert f"Partial balance at state {state}" in lab.picture.description
        assert "≠" not in lab.picture.description


@pytest.mark.parametrize(
    ("values", "headline", "failing"),
    [
        ({"detune_1": 1.2}, "Partial balance fails", 3),
        ({"detune_1": 1.2, "routing": [[0, 0], [0.2, 0]]}, "Partial balance fails", 2),
        ({"balance": "detailed"}, "Detailed balance fails", 6),
        ({"balance": "detailed", "arrival_2": 0, "routing": [[0, 0.5], [1, 0]]}, "Detailed balance holds", 0),
        ({"balance": "global"}, "Global balance holds", 0),
        ({"service_2": 0.5}, "Partial balance holds", 0),
    ],
)
def test_the_triangles_do_what_the_lecture_says(values, headline, failing):
    lab = labs.triangles()
    lab.set(**values)
    assert lab.picture.description.startswith(headline)
    assert lab.picture.description.count("≠") == failing
    assert ("Queue 2 is unstable" in lab.sentence) == ("service_2" in values)


@pytest.mark.parametrize(
    ("slider", "strongest"), [("arrival", "detailed"), ("circulation", "partial"), ("help", "global")]
)
def test_each_slider_of_the_ladder_breaks_its_rung(slider, strongest):
    lab = labs.ladder()
    lab.set(**{slider: 0.5})
    assert f"holds is {strongest} balance" in lab.sentence


def test_only_circulation_lights_a_failing_cycle():
    lab = labs.circulation()
    lab.set(hill=2)
    assert "criterion holds" in lab.picture.description
    lab.set(wind=-0.1)
    assert "0 → 5 → 4 → 3 → 2 → 1 → 0" in lab.sentence


def test_a_choice_between_tuples():
    picture = mqsn.diagram(mqsn.Queue(arrival_rate=1, service_rate=2).chain(limit=1))
    lab = Lab(lambda pick: (picture, repr(pick)), pick=Choice("Pick", [(1, 2), (2, 1)]))
    control(lab, "Pick").index = 1
    assert lab.sentence == "(2, 1)"
    with pytest.raises(ModelError, match="None"):
        Choice("Pick", [1, None])


def test_the_viewer_is_sent_only_the_changes_and_they_add_up_to_the_picture():
    lab = mqsn.labs.triangles()
    first = view(lab).viewer.base
    for values, is_small in ({"arrival_1": 1.1}, True), ({"arrival_1": 1.2}, True), ({"balance": "global"}, False):
        lab.set(**values)
        tags = dict(enumerate(view(lab).viewer.base.split("<"))) | dict(json.loads(view(lab).viewer.edits))
        assert "<".join(tags.values()) == lab.picture._markup()
        assert (view(lab).viewer.base == first) == is_small and len(view(lab).viewer.edits) < len(first) / 3
