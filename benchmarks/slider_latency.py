"""Slider to picture in real JupyterLab: the headline lab against `interact` with a new matplotlib figure.

python benchmarks/slider_latency.py
"""

import statistics
import sys
import tempfile
from pathlib import Path

import nbformat
from playwright.sync_api import Locator, sync_playwright

sys.path.insert(0, str(Path(__file__).parents[1] / "tools"))
import browser

PRESSES = 30
OURS = "import mqsn\nmqsn.labs.triangles()"
PEER = """
import matplotlib.pyplot as plt
from ipywidgets import interact

@interact(a=(0.1, 1.5, 0.1))
def draw(a=1.0):
    rho = (a + 0.08) / 0.9 / 3, (0.4 + 0.5 * (a + 0.08) / 0.9) / 2
    rates = {(1, 0): a, (0, 1): 0.4, (-1, 0): 1.5, (-1, 1): 1.5, (0, -1): 1.6, (1, -1): 0.4}
    figure, (lattice, ledger) = plt.subplots(1, 2, figsize=(9, 4.3))
    states, flows = [(x, y) for x in range(5) for y in range(4)], []
    for x, y in states:
        if x < 4 and y < 3:
            lattice.text(x, y, f"{x},{y}", ha="center", va="center", bbox={"boxstyle": "circle", "fc": "w"})
        for (dx, dy), rate in rates.items():
            if (x + dx, y + dy) in states and ((x < 4 and y < 3) or (x + dx < 4 and y + dy < 3)):
                flow, stressed = rate * rho[0] ** x * rho[1] ** y, (1, 1) in [(x, y), (x + dx, y + dy)]
                flows += [flow] * stressed
                style = {"arrowstyle": "->", "shrinkA": 14, "shrinkB": 14, "lw": 1 + 4 * flow * stressed}
                lattice.annotate("", (x + dx, y + dy), (x, y), arrowprops=style)
    for x, y in (1, 1), (0, 1), (1, 0):
        lattice.fill([x, x + 1, x], [y, y, y + 1], alpha=0.2)
    lattice.set(xlim=(-0.4, 4.2), ylim=(-0.4, 3.2))
    lattice.axis("off")
    ledger.barh(range(6), [sum(flows[k::6]) for k in range(6)])
    plt.show()
"""

# From the key press to the first frame after a picture was put into the output and decoded.
NEXT_PICTURE = """output => {
  window.elapsed = new Promise(done => {
    let pressed;
    output.addEventListener("keydown", event => pressed = event.timeStamp, {capture: true, once: true});
    const old = output.querySelector("img, svg");
    const watcher = new MutationObserver(async () => {
      const picture = output.querySelector("img, svg");
      if (!picture || picture === old) return;
      watcher.disconnect();
      await picture.decode?.();
      requestAnimationFrame(() => setTimeout(() => done(performance.now() - pressed)));
    });
    watcher.observe(output, {subtree: true, childList: true});
  });
}"""


def median_latency(notebook: Locator, presses: int = PRESSES) -> float:
    output = notebook.locator(".jp-Cell-outputArea").first
    output.locator("img, svg").first.wait_for()
    times = []
    handle, keys = output.locator(".noUi-handle").first, ["ArrowRight", "ArrowLeft"]
    if handle.get_attribute("aria-valuenow") == handle.get_attribute("aria-valuemax"):
        keys.reverse()
    for key in keys * (presses // 2):
        notebook.page.wait_for_timeout(300)
        output.evaluate(NEXT_PICTURE)
        handle.press(key)
        times.append(notebook.page.evaluate("window.elapsed"))
    return statistics.median(times)


def main() -> None:
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        folder, latency = Path(name), {}
        with browser.mqsn_lab(folder) as address, browser.visit(playwright, address) as page:
            for label, source in {"mqsn": OURS, "interact": PEER}.items():
                kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
                notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source)], metadata=kernel)
                nbformat.write(notebook, folder / "mqsn-course" / f"{label}.ipynb")
                latency[label] = median_latency(browser.run_notebook(page, f"{label}.ipynb"))
                print(f"{label:9} {latency[label]:4.0f} ms (median of {PRESSES})")
    print(f"ratio     {latency['interact'] / latency['mqsn']:4.1f}")


if __name__ == "__main__":
    main()
