import pytest

import motefield
from support.browser import HOSTILE_NAMES, chromium, until
from support.dashboard import going_on
from support.networks import random_network
from support.study import FORMULA, MARKUP, VERSION_1, WILDCARDS, diamond, lasting_diamond

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def browser():
    with chromium() as one:
        yield one


def spot_of(browser, node):
    """Return where the map has drawn a node, in pixels from its corner."""
    script = (
        "return import('./static/page.js').then(({map}) => map.spots[map.nodes.ids.indexOf(arguments[0])])"
    )
    return until(lambda: browser.run(script, node))


def click_node(browser, node):
    from selenium.webdriver import ActionChains

    def chosen():
        if browser.text("#node-name") == node:
            return True
        # It may miss, since the map is drawn a frame after the page is laid out.
        (x, y), size = spot_of(browser, node), canvas.size
        from_centre = round(x - size["width"] / 2), round(y - size["height"] / 2)
        pointer = ActionChains(browser.driver, duration=0)
        pointer.move_to_element_with_offset(canvas, *from_centre).click().perform()
        return False

    canvas = browser.find("#map")
    until(chosen)


def colour_of(browser, node):
    script = (
        "return [...document.getElementById('map').getContext('2d').getImageData(...arguments, 1, 1).data]"
    )
    return browser.run(script, *spot_of(browser, node))


def is_full(colour):
    red, green, *_ = colour
    return green > 2 * red


def has_failed_after_pressing(browser):
    if "sensor, failed at" in browser.text("#node-facts"):
        return True
    browser.run("const button = document.getElementById('fail'); if (!button.hidden) button.click()")
    return False


def test_a_click_shows_a_node_and_the_button_fails_it_and_the_rest_adapt(browser):
    slowly = {"algorithm": "min-power", "bus": "memory", "pace": 0.05}
    with motefield.Dashboard(port=0) as dashboard:
        browser.open(dashboard.url)
        until(lambda: "Waiting for a run" in browser.text("#notice"))
        with going_on("lifetime", lasting_diamond(), dashboard=dashboard, **slowly):
            until(lambda: "operating" in browser.text("#caption"))
            click_node(browser, WILDCARDS)
            until(lambda: f"{MARKUP} (100%)" in browser.texts("#node-facts dd"))
            click_node(browser, MARKUP)
            until(browser.find("#fail").is_displayed)
            until(lambda: has_failed_after_pressing(browser))
            assert not browser.find("#fail").is_displayed()
            click_node(browser, WILDCARDS)
            until(lambda: f"{FORMULA} (100%)" in browser.texts("#node-facts dd"))
            until(lambda: browser.texts(".figure strong")[-1] == "2")
        assert browser.errors() == []
        assert all(address.startswith(dashboard.url) for address in browser.fetched())
    until(lambda: "has stopped" in browser.text("#notice"))


def test_an_online_run_has_its_own_charts_and_routes_round_a_node_that_the_button_fails(browser):
    with motefield.Dashboard(port=0) as dashboard:
        browser.open(dashboard.url)
        with going_on("lifetime", diamond(), algorithm="online-prices", dashboard=dashboard, pace=0.05):
            until(browser.find("#batteries").is_displayed)
            assert browser.find("#overhead").is_displayed() and not browser.find("#gap").is_displayed()
            click_node(browser, MARKUP)
            until(lambda: has_failed_after_pressing(browser))
            until(lambda: (colour := colour_of(browser, MARKUP))[0] > 2 * colour[1])  # a red cross
            assert "had no node been failed" in browser.text("#figures")
            click_node(browser, WILDCARDS)
            until(lambda: f"{FORMULA} (100%)" in browser.texts("#node-facts dd"))
        assert browser.errors() == []


def test_the_slider_replays_a_record_and_names_stay_text(browser):
    from selenium.webdriver import Keys

    with motefield.Dashboard(VERSION_1 / "run", port=0) as dashboard:
        browser.open(dashboard.url)
        for name in HOSTILE_NAMES:
            click_node(browser, name)
        assert MARKUP in browser.text("#title")
        assert len(browser.texts("img")) == 1  # the logo
        assert not browser.find("#fail").is_displayed()
        assert not is_full(colour_of(browser, FORMULA))

        browser.find("#slider").send_keys(Keys.HOME)
        until(lambda: browser.text("#caption") == "deciding, round 1")
        assert browser.texts(".figure strong")[-1] == "3"
        until(lambda: is_full(colour_of(browser, FORMULA)))

        browser.find("#play").click()
        until(lambda: browser.text("#caption") != "deciding, round 1")
        browser.find("#latest").click()
        until(lambda: browser.texts(".figure strong")[-1] == "1")
        assert browser.errors() == []


def test_any_of_a_thousand_nodes_can_be_found(browser):
    options = {"algorithm": "min-power", "bus": "memory", "operate": False, "rounds": 6, "pace": 0}
    with motefield.Dashboard(port=0) as dashboard:
        motefield.run("lifetime", random_network(1000), dashboard=dashboard, **options)
        browser.open(dashboard.url)
        until(lambda: "of 1,000" in browser.text("#figures"))
        browser.find("#find").send_keys("n777")
        until(lambda: browser.text("#node-name") == "n777")
        until(lambda: colour_of(browser, "n777")[3] == 255)
        assert browser.errors() == []
