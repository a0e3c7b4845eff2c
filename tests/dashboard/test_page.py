import pytest

import motefield
from support.browser import HOSTILE_NAMES, chromium, until
from support.dashboard import going_on
from support.networks import random_network
from support.study import FORMULA, MARKUP, VERSION_1, WILDCARDS, diamond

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

    (x, y), canvas = spot_of(browser, node), browser.find("#map")
    from_centre = round(x - canvas.size["width"] / 2), round(y - canvas.size["height"] / 2)
    ActionChains(browser.driver, duration=0).move_to_element_with_offset(
        canvas, *from_centre
    ).click().perform()
    until(lambda: browser.text("#node-name") == node)


def colour_of(browser, node):
    script = (
        "return [...document.getElementById('map').getContext('2d').getImageData(...arguments, 1, 1).data]"
    )
    return browser.run(script, *spot_of(browser, node))


def test_a_click_shows_a_node_and_the_button_fails_it_and_the_rest_adapt(browser):
    with motefield.Dashboard(port=0) as dashboard:
        browser.open(dashboard.url)
        until(lambda: "Waiting for a run" in browser.text("#notice"))
        with going_on("lifetime", diamond(), algorithm="min-power", pace=0.25, dashboard=dashboard):
            until(lambda: "operating" in browser.text("#caption"))
            click_node(browser, WILDCARDS)
            assert f"{MARKUP} (100%)" in browser.texts("#node-facts dd")
            click_node(browser, MARKUP)
            browser.find("#fail").click()
            until(lambda: "sensor, failed at" in browser.text("#node-facts"))
            assert not browser.find("#fail").is_displayed()
            click_node(browser, WILDCARDS)
            until(lambda: f"{FORMULA} (100%)" in browser.texts("#node-facts dd"))
            assert browser.texts(".figure strong")[-1] == "2"
        assert browser.errors() == []
        assert all(address.startswith(dashboard.url) for address in browser.fetched())
    until(lambda: "has stopped" in browser.text("#notice"))


def test_the_slider_replays_a_record_and_names_stay_text(browser):
    from selenium.webdriver import Keys

    with motefield.Dashboard(VERSION_1 / "run", port=0) as dashboard:
        browser.open(dashboard.url)
        for name in HOSTILE_NAMES:
            click_node(browser, name)
        assert MARKUP in browser.text("#title")
        assert len(browser.texts("img")) == 1  # the logo
        assert not browser.find("#fail").is_displayed()
        at_the_end = colour_of(browser, FORMULA)

        browser.find("#slider").send_keys(Keys.HOME)
        until(lambda: browser.text("#caption") == "deciding, round 1")
        assert browser.texts(".figure strong")[-1] == "3"
        until(lambda: colour_of(browser, FORMULA) != at_the_end)
        red, green, *_ = colour_of(browser, FORMULA)
        assert green > 2 * red  # a full battery

        browser.find("#play").click()
        until(lambda: "operating" in browser.text("#caption"))
        browser.find("#latest").click()
        until(lambda: browser.texts(".figure strong")[-1] == "1")
        assert browser.errors() == []


def test_any_of_a_thousand_nodes_can_be_found(browser):
    options = {"algorithm": "min-power", "bus": "memory", "operate": False, "rounds": 6}
    with motefield.Dashboard(port=0) as dashboard:
        motefield.run("lifetime", random_network(1000), dashboard=dashboard, **options)
        browser.open(dashboard.url)
        until(lambda: "of 1,000" in browser.text("#figures"))
        browser.find("#find").send_keys("n777")
        until(lambda: browser.text("#node-name") == "n777")
        assert colour_of(browser, "n777")[3] == 255
        assert browser.errors() == []
