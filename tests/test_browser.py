"""The course in real JupyterLab, started by `mqsn lab` in an empty folder."""

import os
import re
import time
import urllib.error
import urllib.request

import pytest
from playwright.sync_api import expect, sync_playwright

import browser
import mqsn
from lab_controls import controls

PATIENCE = {"timeout": 30_000}


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    with sync_playwright() as playwright:
        if not browser.find_chromium(playwright):
            give_up = pytest.fail if os.environ.get("MQSN_REQUIRE_BROWSER") else pytest.skip
            give_up("Chromium was not found. Install it, or run `playwright install chromium`.")
        with browser.mqsn_lab(tmp_path_factory.mktemp("new")) as address, browser.visit(playwright, address) as page:
            yield page


@pytest.fixture(scope="module")
def lecture(page):
    return browser.run_notebook(page, "lectures/03a_partial_balance.ipynb")


@pytest.fixture
def lab(lecture):
    lab = lecture.locator(".mqsn-lab", has_text="Detune the guess")
    lab.get_by_role("button", name="Reset").click()
    shows(lab, r"Partial balance holds.*at state \(1, 1\)")
    lab.locator("svg").scroll_into_view_if_needed()
    return lab


def shows(lab, pattern):
    expect(lab.locator("svg")).to_have_attribute("aria-label", re.compile(pattern), **PATIENCE)


def run_cells(page, *sources):
    """Put these in place of the start page's cells, and run them in its kernel."""
    browser.open_notebook(page, "lectures/00_start_here.ipynb")
    page.evaluate(
        """sources => {
          const cells = jupyterapp.shell.currentWidget.model.sharedModel;
          cells.deleteCellRange(0, cells.cells.length);
          cells.insertCells(0, sources.map(source => ({cell_type: "code", source})));
        }""",
        list(sources),
    )
    return browser.run_notebook(page, "lectures/00_start_here.ipynb")


def dots_move(lab):
    places = "dots => dots.map(dot => dot.getCTM().e + ',' + dot.getCTM().f).join()"
    lab.page.wait_for_timeout(500)
    before = lab.locator(".dot").evaluate_all(places)
    lab.page.wait_for_timeout(500)
    return lab.locator(".dot").evaluate_all(places) != before


def test_the_start_page_opens_with_moving_triangles_before_anything_is_run_or_trusted(page):
    picture = page.locator(".jp-OutputArea img").first
    expect(picture).to_have_attribute("alt", re.compile("Partial balance holds"), **PATIENCE)
    expect(picture).to_be_in_viewport(ratio=0.9)
    assert page.evaluate("jupyterapp.shell.currentWidget.model.cells.get(1).trusted") is False
    frames = set()
    for _ in range(4):
        frames.add(picture.screenshot())
        page.wait_for_timeout(170)
    assert len(frames) > 2


def test_the_server_wants_its_token(page):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with pytest.raises(urllib.error.HTTPError, match="403"):
        direct.open(page.url.split("/lab")[0] + "/api/contents")


def test_the_lecture_runs_and_all_its_labs_come_alive(lecture):
    expect(lecture.locator(".mqsn-lab .mqsn-viewer svg")).to_have_count(5, **PATIENCE)
    assert lecture.locator("[data-mime-type$='.error'], [data-mime-type$='.stderr'], mjx-merror").count() == 0


def test_a_slider_changes_the_picture(lab):
    lab.locator(".widget-slider", has_text="Guess: λ₁").locator(".noUi-handle").press("ArrowRight")
    shows(lab, "Partial balance fails")
    assert dots_move(lab)


def test_a_button_switches_the_balance(lab):
    lab.get_by_role("button", name="detailed").click()
    shows(lab, "Detailed balance fails")


def test_a_state_is_picked_by_mouse_and_by_keyboard(lab):
    lab.get_by_role("button", name="State (2, 0)").click()
    shows(lab, r"at state \(2, 0\)")
    for key, state in [("ArrowUp", "2, 1"), ("ArrowRight", "3, 1")]:
        lab.page.keyboard.press(key)
        shows(lab, rf"at state \({state}\)")


def test_the_dots_can_be_paused(lab):
    assert dots_move(lab)
    lab.get_by_role("button", name="Pause").click()
    assert not dots_move(lab)
    lab.get_by_role("button", name="Play").click()
    assert dots_move(lab)


def test_the_dots_rest_off_screen_and_when_reduced_motion_is_asked_for(lab, lecture):
    lab.page.emulate_media(reduced_motion="reduce")
    assert not dots_move(lab)
    lab.page.emulate_media(reduced_motion="no-preference")
    assert dots_move(lab)
    lecture.locator("h1").scroll_into_view_if_needed()
    assert not dots_move(lab)


def test_a_boundary_can_be_dragged(page):
    lab = browser.run_notebook(page, "lectures/02a_reversibility.ipynb").locator(".mqsn-lab", has_text="on crossing")
    shows(lab, "n₂ ≤ 3")
    lab.locator("[data-handle] circle").first.hover()
    page.mouse.down()
    for state, total in ("3, 2", 5), ("1, 0", 1):
        box = lab.get_by_role("button", name=f"State ({state})").bounding_box()
        page.mouse.move(box["x"], box["y"], steps=4)
        shows(lab, f"n₂ ≤ {total}")
    page.mouse.up()


@pytest.fixture(scope="module")
def playground_notebook(page):
    return browser.run_notebook(page, "lectures/07_playground.ipynb")


@pytest.fixture
def playground(page, playground_notebook):
    browser.open_notebook(page, "lectures/07_playground.ipynb")
    lab = playground_notebook.locator(".mqsn-lab")
    lab.get_by_role("button", name="Reset").click()
    expect(lab.locator("table")).to_contain_text("the other way", **PATIENCE)
    return lab


def test_the_playground_is_edited_and_links_to_a_lecture(page, playground):
    lab = playground
    back = lab.locator(".mqsn-sheet input:visible").nth(6)
    back.fill("1")
    back.press("Enter")
    expect(lab.locator("table")).to_contain_text("as much traffic as its opposite", **PATIENCE)
    lab.get_by_role("link", name="Lecture 2a").click()
    page.wait_for_function("jupyterapp.shell.currentWidget.context?.path === 'lectures/02a_reversibility.ipynb'")


def test_the_playgrounds_sheet_has_a_row_and_a_column_per_queue(playground):
    lab = playground
    cells = lab.locator(".mqsn-sheet > :visible")
    for key, size in ("ArrowRight", 3), ("End", 6), ("Home", 1):
        lab.locator(".noUi-handle").first.press(key)
        expect(cells).to_have_count((size + 1) * (size + 5), **PATIENCE)
        expect(lab.locator("svg")).to_contain_text(f"Queue {size}, simulated", **PATIENCE)
        expect(lab.locator("svg")).not_to_contain_text(f"Queue {size + 1}", **PATIENCE)
        lefts = cells.evaluate_all("cells => cells.map(cell => cell.offsetLeft)")
        assert lefts == sorted(set(lefts)) * (size + 1)


SHAPE = """svg => [svg, ...svg.querySelectorAll("*")].map(node => [
  node.localName, node.firstElementChild ? "" : node.textContent.trim(),
  Object.fromEntries([...node.attributes].map(a => [a.name, a.value]).filter(([name]) => name !== "role")),
])"""


@pytest.mark.parametrize("name", ["triangles", "clinic", "positions"])
def test_a_picture_that_was_patched_is_the_picture_that_was_drawn(page, name):
    shown = run_cells(page, f"import mqsn\nmqsn.labs.{name}()").locator(".mqsn-lab")
    twin = getattr(mqsn.labs, name)()
    slider = next(widget for widget in controls(twin) if hasattr(widget, "step"))
    shows(shown, re.escape(twin.picture.description[:20]))
    for _ in range(3):
        shown.locator(".noUi-handle").first.press("ArrowRight")
        slider.value += slider.step
        drawn = page.evaluate_handle(
            "markup => new DOMParser().parseFromString(markup, 'text/html').querySelector('svg')",
            twin.picture._markup(),
        )
        deadline = time.monotonic() + 30
        while comparable(shown.locator("svg").evaluate(SHAPE)) != comparable(drawn.evaluate(SHAPE)):
            assert time.monotonic() < deadline, "the page never showed what the lab drew"
            page.wait_for_timeout(200)


def test_running_a_cell_again_leaves_no_widgets_behind(page):
    count = "len(ipywidgets.widgets.widget._instances)"
    notebook = run_cells(
        page,
        "import ipywidgets, mqsn\nkept = mqsn.labs.circulation()\nkept",
        "display(kept, mqsn.labs.playground(), kept.picture)",
        f"counts = [*globals().get('counts', []), {count}]\nprint(len(counts), 'runs,', len(set(counts)), 'count')",
    )
    for runs in 2, 3, 4:
        page.evaluate("jupyterapp.shell.currentWidget.content.activeCellIndex = 1")
        page.evaluate("jupyterapp.commands.execute('notebook:run-all-below').then(() => null)")
        expect(notebook).to_contain_text(f"{runs} runs, 1 count", **PATIENCE)
    expect(notebook.locator(".mqsn-viewer svg")).to_have_count(4, **PATIENCE)
    first, second, _ = notebook.locator(".mqsn-lab").all()
    first.locator(".noUi-handle").first.press("ArrowRight")
    shows(first, "criterion fails")
    shows(second, "criterion fails")
    expect(first.locator(".mqsn-footer")).to_have_css("display", "flex")  # the viewers share one style sheet


def comparable(shape):
    """Without what the viewer adds for the keyboard."""
    return [(tag, text, attributes | {"tabindex": 0, "aria-pressed": 0}) for tag, text, attributes in shape]
