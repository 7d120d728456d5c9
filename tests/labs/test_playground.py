import random
import re
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import mqsn
from lab_controls import control, controls, positions, press_reset, view
from mqsn.figures.overload import stations_in_overload
from mqsn.labs import playground
from mqsn.labs.builder import findings
from mqsn.labs.builder.design import PRESETS
from mqsn.labs.builder.runs import film_of


def notes(lab):
    return view(lab).notes.outputs[0]["data"]["text/markdown"]


def marks(lab):
    return re.findall(r"\| (?:[✓✗] )?(yes|no|not known) \|", notes(lab))


def cell(lab, tooltip):
    (widget,) = (widget for widget in controls(lab) if widget.tooltip == tooltip)
    return widget


@pytest.mark.parametrize("preset", PRESETS)
def test_the_code_builds_the_model_and_the_marks_agree_with_its_chain(preset):
    lab, variables = playground(preset), {"mqsn": mqsn}
    exec(lab.code, variables)
    assert lab.code in notes(lab) and np.array_equal(variables["network"].mean_number, lab.model.mean_number)
    chain = lab.model.chain(limit=lab.model._room or 3)
    verdicts = mqsn.check_all(chain, lab.model.equilibrium())
    holding = lab.model.has_product_form, verdicts["partial balance"], verdicts["detailed balance"]
    assert marks(lab) == ["yes" if holds else "no" for holds in holding]
    links = re.findall(r"\]\((.*?)\)", notes(lab))
    assert len(links) == 3 and all((Path(__file__).parents[2] / "lectures" / link).exists() for link in links)


def test_the_challenges_of_the_lecture():
    lab = playground()
    cell(lab, "From 2 to 1").value = 1
    assert marks(lab) == ["yes"] * 3 and control(lab, "Start from").value == "Your own"
    control(lab, "Start from").value = "Tandem with blocking"
    lost = {}
    for protocol in control(lab, "When full").options:
        control(lab, "When full").value = protocol
        if marks(lab)[0] == "yes":
            lost[protocol] = lab.model.loss_probability[0]
    assert lost.keys() == {"stop", "recirculate", "jump-over"} and min(lost, key=lost.get) == "jump-over"
    assert playground("Central server").model.bottleneck == 2


def test_an_overloaded_network_is_still_simulated():
    lab = playground()
    cell(lab, "Queue 2: Service μ").value = 1
    assert "Queue 2 is unstable" in lab.sentence and "unstable" in notes(lab) and "simulated" in lab.picture.description


@pytest.mark.parametrize(
    ("design", "said", "unsaid"),
    [
        (PRESETS["Factory"].with_row(0, arrival=4.0), "Queue 1 is unstable", "Queue 2"),
        (
            PRESETS["Tandem"].with_row(0, servers=np.inf, service=20.0).with_row(1, capacity=1, service=0.1),
            "unstable",
            "%",
        ),
        (
            PRESETS["Closed ring"].with_row(0, capacity=2).with_row(1, capacity=1).with_row(2, capacity=1),
            "locked",
            "%.",
        ),
        (replace(PRESETS["Tandem with blocking"], blocking="lose"), "get through", "unstable"),
    ],
)
def test_trouble_is_named(design, said, unsaid):
    lab = playground()
    lab.set(design=design, events=20_000)
    assert said in lab.sentence and unsaid not in lab.sentence.replace("95%", "")


def test_unlimited_room_shows_as_such():
    lab = playground("Tandem with blocking")
    control(lab, "Start from").value = "Clinic"
    assert cell(lab, "Queue 1: Room").label == "∞"


def test_only_the_queue_that_is_really_overloaded_is_marked():
    assert mqsn.network_diagram(PRESETS["Factory"].with_row(0, arrival=4.0).model()).svg.count("✗") == 1


def test_behind_an_overloaded_queue_arrives_only_what_it_can_serve():
    tandem = mqsn.OpenNetwork(arrival_rates=[5, 0], service_rates=[2, 3], routing=[[0, 1], [0, 0]])
    assert [station.arrival_rate for station in stations_in_overload(tandem)] == [5, 2]
    assert findings.link_flows(tandem).tolist() == [[0, 5, 0], [0, 0, 5], [5, 0, 0]]


def test_a_row_of_the_routing_gives_way():
    lab = playground()
    cell(lab, "From 1 to 1").value = 0.9
    assert cell(lab, "From 1 to 2").value == pytest.approx(0.1)


@pytest.mark.parametrize("preset", PRESETS)
def test_any_edits_give_a_picture_and_reset_undoes_them(preset):
    lab, rng = playground(preset), random.Random(preset)
    at_rest, simulated = (lab.picture._markup(), notes(lab)), control(lab, "Events")
    simulated.value = 2000
    for _ in range(50):
        widget = rng.choice([field for field in controls(lab) if not field.disabled and field is not simulated])
        widget.value = rng.choice(positions(widget)[:40])
        assert ElementTree.fromstring(lab.picture._markup()).get("aria-label") and lab.sentence
        assert not re.search(r"\b(nan|inf)\b", lab.picture._markup() + lab.sentence)
    press_reset(lab)
    assert (lab.picture._markup(), notes(lab)) == at_rest


def test_the_film_moves_only_customers_who_are_there():
    numbers, moves = film_of(PRESETS["Tandem with blocking"].model().simulate(500, seed=1), 200)
    assert set(moves) == {(0, 1), (1, 2), (2, 0)}
    for i, j in moves:
        numbers = [n - (k == i) + (k == j) for k, n in enumerate(numbers, start=1)]
        assert 0 <= numbers[0] <= 3 and 0 <= numbers[1] <= 2


def test_an_unknown_preset():
    with pytest.raises(mqsn.ModelError, match="Clinic"):
        playground("Zoo")


def test_a_closed_network_shows_the_rest_of_each_row_going_to_queue_1():
    lab = playground("Central server")
    cell(lab, "From 2 to 3").value = 0.25
    assert [cell(lab, f"From {i} to 1").value for i in (1, 2, 3, 4)] == [0, 0.75, 1, 1]


@pytest.mark.parametrize("shown", ["measures", "states"])
def test_a_queue_that_is_held_up_is_not_shown_as_healthy(shown):
    lab = playground()
    lab.set(design=PRESETS["Tandem with blocking"].with_row(0, capacity=np.inf), view=shown)
    assert "may be unstable" in lab.sentence and "load 0.67" not in lab.picture.svg
