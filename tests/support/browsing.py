"""Reading MLflow's pages in a browser."""

CHARTS = """[...document.querySelectorAll('.js-plotly-plot')].slice(0, 2).map(chart => ({
    scale: chart.layout.yaxis.type,
    ticks: [...chart.querySelectorAll('.ytick')].map(tick => tick.textContent),
    across: chart.querySelector('.xtitle')?.textContent,
    colours: chart.data.map(curve => curve.marker.color),
    bottom: chart.getBoundingClientRect().bottom,
    top: chart.getBoundingClientRect().top,
    curves: chart.data.map(curve => Array.from(curve.y)),
}))"""


def visit(browser, address, size=(2400, 1000), **options):
    page = browser.new_page(viewport={"width": size[0], "height": size[1]}, **options)
    page.set_default_timeout(90_000)
    page.goto(address)
    return page


def first_charts(page):
    page.wait_for_function(f"{CHARTS}.filter(chart => chart.ticks.length && chart.curves.length).length == 2")
    return page.evaluate(CHARTS)


def table(page):
    """A dictionary for each row."""
    page.click('label:has(input[value="TABLE"])')
    page.wait_for_selector('.ag-cell[col-id="params.`algo`"]')
    rows = {}
    for cell in page.query_selector_all(".ag-row .ag-cell[col-id*='`']"):
        row = cell.evaluate("cell => cell.parentElement.getAttribute('row-index')")
        rows.setdefault(row, {})[cell.get_attribute("col-id").split("`")[1]] = cell.inner_text().strip()
    return list(rows.values())


def assert_log_curves(page):
    assert [(chart["scale"], chart["across"]) for chart in first_charts(page)] == [("log", "passes")] * 2
