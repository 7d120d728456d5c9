import base64
import itertools
import re
from xml.etree import ElementTree

import pytest
from hypothesis import given

import mqsn
from examples import blocked_tandem, clinic, irreducible_rates, ring, tandem
from mqsn import MarkovChain, ModelError, diagram
from mqsn.chains.lattice import moved
from mqsn.figures.transitions import RADIUS, Sheet
from reference_cases import close

SIMPLEX = MarkovChain.from_rule(lambda n: {moved(n, i, i % 3 + 1): i * (n[i - 1] > 0) for i in (1, 2, 3)}, (3, 0, 0))


def elements(picture, name):
    return list(ElementTree.fromstring(picture.svg).iter("{http://www.w3.org/2000/svg}" + name))


def triangles(picture):
    return [shape for shape in elements(picture, "polygon") if shape.get("fill-opacity")]


def test_a_queue_is_a_line_and_two_queues_are_a_lattice():
    assert Sheet(mqsn.Queue(arrival_rate=1, service_rate=2).chain(3)).at == {n: 100 * n for n in range(4)}
    assert all(at == 100 * complex(n[0], -n[1]) for n, at in Sheet(tandem().chain(3)).at.items())


def test_a_closed_network_of_three_queues_is_a_simplex():
    layout = Sheet(SIMPLEX).layout
    corners = [layout.place(n) for n in [(3, 0, 0), (0, 3, 0), (0, 0, 3)]]
    assert [abs(a - b) for a, b in itertools.combinations(corners, 2)] == close([3, 3, 3], rel=1e-4)


@given(irreducible_rates())
def test_states_of_any_chain_do_not_overlap(rates):
    sheet = Sheet(MarkovChain.from_rates({(f"s{x}", f"s{y}"): rate for (x, y), rate in rates.items()}))
    assert min(abs(a - b) for a, b in itertools.combinations(sheet.at.values(), 2)) > 4 * RADIUS


@pytest.mark.parametrize(("focus", "count"), [((1, 1), 3), ((2, 0), 2), ((0, 0), 1)])
def test_an_axis_takes_away_a_triangle(focus, count):
    assert len(triangles(diagram(clinic().chain(4), focus=focus))) == count


def test_triangles_are_drawn_on_a_simplex_and_across_a_boundary_but_only_for_partial_balance():
    assert len(triangles(diagram(SIMPLEX, focus=(1, 1, 1)))) == 3
    assert len(triangles(diagram(blocked_tandem([2, 2]), focus=(2, 2)))) == 3
    assert not triangles(diagram(SIMPLEX, focus=(1, 1, 1), balance="global"))


def test_dots_pass_in_proportion_to_the_flow():
    chain = MarkovChain.from_rates({(0, 1): 1, (1, 0): 1, (1, 2): 4, (2, 1): 4})
    passing = {}
    for dot in (circle for circle in elements(diagram(chain), "circle") if circle.get("class") == "dot"):
        x, y = map(float, dot[0].get("path")[1:].split("L")[0].split(","))
        start = round((float(dot.get("cx")) + x) / 5), round((float(dot.get("cy")) + y) / 5)
        passing[start] = passing.get(start, 0) + 1 / float(dot[0].get("dur")[:-1])
    assert [rate / min(passing.values()) for rate in sorted(passing.values())] == close([1, 1, 4, 4], rel=0.01)


def test_the_description_holds_the_ledger():
    picture = diagram(clinic().chain(4), lambda n: 1, focus=(1, 1))
    assert "Queue 0 (outside): out 9 ≠ in 58/5." in picture.description


def test_names_and_titles_stay_text():
    names = ["<script>x", '"&\x00', "$\\frac{$"]
    chain = MarkovChain.from_rates(dict.fromkeys(itertools.permutations(names, 2), 1))
    picture = diagram(chain, focus=names[0], balance="detailed", title="</svg><b>")
    assert {"<script>x", "</svg><b>"} <= {text.text for text in elements(picture, "text")}
    assert re.fullmatch(r"<img [^<>]*/>", picture._repr_html_())


def test_the_saved_file_is_the_picture_that_an_untrusted_notebook_shows(tmp_path):
    picture = diagram(ring(), title="Zoë's ring")
    picture.save(tmp_path / "a ring.svg")
    shown = base64.b64decode(re.search('base64,([^"]*)', picture._repr_html_())[1])
    assert (tmp_path / "a ring.svg").read_bytes().strip() == shown
    with pytest.raises(ModelError, match=r"\.svg"):
        picture.save(tmp_path / "ring.png")


@pytest.mark.parametrize(
    "rates", [{(0, 0): 1}, {("a", "b"): 1, ("a", "c"): 1}, {(1, 2): 1, (3, 4): 1}, {((), (1,)): 1}]
)
def test_chains_without_a_flow_are_drawn(rates):
    chain = MarkovChain.from_rates(rates)
    assert len(elements(diagram(chain), "title")) == len(chain.states)
    assert "nan" not in diagram(chain).svg


def test_a_large_chain_needs_a_window():
    chain = tandem(arrival_rates=[1.0, 0]).chain(30)
    with pytest.raises(mqsn.TooLargeError, match="window="):
        diagram(chain)
    assert len(elements(diagram(chain, window=lambda n: max(n) < 3), "title")) == 9


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"focus": 9}, "not a state"),
        ({"focus": 0, "balance": "local"}, "Choose from"),
        ({"focus": 0, "window": bool}, "outside the window"),
        ({"window": lambda k: False}, "no state"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ModelError, match=message):
        diagram(ring(), **arguments)


def test_a_network_diagram_shows_probabilities_or_flows():
    def words(**options):
        return {text.text for text in elements(mqsn.network_diagram(clinic(), **options), "text")}

    assert {"a=9", "1/5", "4/5", "1/2", "load 0.83"} <= words()
    assert {"9", "2", "8", "1"} <= words(flows=True)
    with pytest.raises(ModelError, match="needs an OpenNetwork"):
        mqsn.network_diagram(ring())


def test_fixed_routes_are_drawn_stage_by_stage():
    shop = mqsn.RoutedNetwork(routes=[[1, 2, 1], [2]], arrival_rates=[1, 2], service_rates=[9, 9], disciplines="PS")
    assert mqsn.network_diagram(shop).description == "Type 1 visits the queues 1, 2, 1. Type 2 visits queue 2."
    loop = mqsn.QuasiReversibleNetwork(queues=shop.queues, routes=shop.routes, populations=[1, 1])
    assert "<animate" in mqsn.network_diagram(shop).svg and "<animate" not in mqsn.network_diagram(loop).svg
    with pytest.raises(mqsn.TooLargeError, match="stages"):
        mqsn.network_diagram(shop.replace(routes=[[1] * 9, [2]]))
