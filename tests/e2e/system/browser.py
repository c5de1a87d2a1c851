"""Uses the map in Chromium as a person would.

Usage: browser.py live URL ROUTEFLEET | saved FILE | released FILE | markup URL NAME | ases URL ROUTEFLEET
    | draw FILE | edit URL
"""

import re
import shutil
import subprocess
import sys

from playwright.sync_api import expect, sync_playwright

GRAPH = "document.getElementById('map')._cyreg.cy"
NODE = f"{GRAPH}.nodes().filter(node => node.data('key') === name)"


def count(page, selector):
    return page.evaluate(f"selector => {GRAPH}.elements(selector).length", selector)


def click(page, names, **options):
    """Clicks a router, or halfway between two."""
    points = [page.evaluate(f"name => {NODE}.renderedPosition()", name) for name in names]
    position = {axis: sum(point[axis] for point in points) / len(points) for axis in "xy"}
    page.locator("#map").click(position=position, **options)


def replay(page, step):
    page.locator("#events button", has_text=step).click()
    expect(page.locator("#details")).to_contain_text("Critical path")
    page.locator("#scrubber").fill("0")
    waiting = count(page, ".waiting")
    assert waiting > 2 and count(page, ".path-on, .path-back") == 0
    updates = 0
    for _ in range(20):
        page.keyboard.press("PageUp")
        updates += count(page, ".update-on, .update-back")
    assert updates > 0 and count(page, ".waiting") == 0 and count(page, ".correct") >= waiting
    assert count(page, ".path-on, .path-back") > 0
    page.get_by_role("button", name="Play").click()
    expect(page.get_by_role("button", name="Pause")).to_be_visible()
    page.get_by_role("button", name="Close").click()


def live(page, routefleet):
    details = page.locator("#details")
    expect(page.locator("#summary")).to_contain_text("40 routers")

    def way():
        click(page, ["IS"])
        expect(details.locator("h2")).to_have_text("IS")
        expect(details).to_contain_text("via")
        click(page, ["UK"], modifiers=["Shift"])
        return expect(page.locator("#way"))

    way().to_have_text("IS → UK")
    click(page, ["IS", "UK"])
    details.get_by_role("button", name="Fail", exact=True).click()
    expect(page.locator("#events li").first).to_contain_text(re.compile("link fail.*✓"))
    expect(details).to_contain_text("failed")
    way().to_contain_text("IS → DK")
    expect(page.locator("#why")).to_contain_text("the link between IS and UK has failed")
    details.get_by_role("button", name="Ping").click()
    expect(details).to_contain_text("10 of 10")
    replay(page, "link fail")

    subprocess.run([routefleet, "router", "kill", "DE"], check=True)
    expect(page.locator("#events li").first).to_contain_text("router kill DE✓")
    for key in ["/", "D", "E", "Enter", "Tab", "Enter"]:
        page.keyboard.press(key)
    expect(details).to_contain_text("running")
    assert not errors, errors
    subprocess.run([routefleet, "down"], check=True)
    expect(page.get_by_role("alert")).to_contain_text("The controller is gone")
    errors.clear()


def saved(page):
    expect(page.locator("#verdict")).to_contain_text("passed")
    replay(page, "link fail IS UK")


def released(page):
    expect(page.locator("#verdict")).to_contain_text("passed")
    page.locator("#events button", has_text="link fail B D").click()
    expect(page.locator("#details")).to_contain_text("Critical path")


def markup(page, name):
    expect(page.locator("#lab")).to_have_text(name)
    click(page, [name])
    expect(page.locator("#details h2")).to_have_text(name)
    page.get_by_role("button", name="Kill").click()
    expect(page.locator("#events li").first).to_contain_text(re.compile("router kill.*✓"))
    page.locator("#events button").first.click()
    expect(page.locator("#details h2")).to_contain_text("onerror")
    assert page.locator("img").count() == 0


def ases(page, routefleet):
    expect(page.locator("#legend")).to_contain_text("provider to customer")
    boxes = f"{GRAPH}.nodes('.as').map(box => [box.data('label'), box.children().length])"
    assert page.evaluate(boxes) == [["AS 65001", 4], ["AS 65002", 3], ["AS 65003", 2], ["AS 65004", 2]]
    click(page, ["south3"])
    expect(page.locator("#details")).to_contain_text("AS 65002")
    page.locator("#details summary", has_text="Prefixes").click()
    expect(page.locator("#details")).to_contain_text("[65003 65003 65003]")

    subprocess.run([routefleet, "router", "remove", "bank2"], check=True)
    expect(page.locator("#summary")).to_contain_text("10 routers")
    assert count(page, ".as") == 3 and count(page, "node.running") == 10
    subprocess.run([routefleet, "announce", "bank1", "192.0.2.0/25"], check=True)
    page.locator("#events button", has_text="announce").click()
    expect(page.locator("#details")).to_contain_text("this hijacks a prefix of AS 65003")


def draw(page):
    """Draws a triangle, with a detour by a fourth router that is removed again, and downloads it."""
    for x, y in [(200, 150), (500, 150), (350, 400), (600, 400)]:
        routers = count(page, "node")
        page.locator("#map").click(position={"x": x, "y": y})
        expect(page.locator("#summary")).to_contain_text(f"{routers + 1} router")
    page.get_by_role("button", name="Add links").click()
    for number, (a, b) in enumerate([("R3", "R4"), ("R1", "R2"), ("R2", "R3"), ("R1", "R3")]):
        click(page, [a])
        expect(page.locator("#details h2")).to_have_text(a)
        click(page, [b])
        expect(page.locator("#summary")).to_contain_text(f"{number + 1} link")
    for cost, answer in [("-1", "A cost is a positive number"), ("5", "Click one router")]:
        page.get_by_label("Cost").fill(cost)
        page.keyboard.press("Enter")
        expect(page.locator("#message")).to_contain_text(answer)

    page.get_by_role("button", name="Select").click()
    click(page, ["R4"])
    page.get_by_role("button", name="Remove").click()
    click(page, ["R2"])
    page.get_by_label("Name").fill('<b>"no": 007')
    page.keyboard.press("Enter")
    corner = page.locator("#map").bounding_box()
    page.mouse.move(corner["x"] + 200, corner["y"] + 150)
    page.mouse.down()
    page.mouse.move(corner["x"] + 100, corner["y"] + 250, steps=5)
    page.mouse.up()
    click(page, ["R3"])
    expect(page.locator("#details h2")).to_have_text("R3")
    page.keyboard.press("Delete")
    page.get_by_role("button", name="Undo").click()
    expect(page.locator("#summary")).to_have_text("3 routers · 3 links")
    with page.expect_download() as download:
        page.get_by_role("button", name="Download").click()
    download.value.save_as(download.value.suggested_filename)


def edit(page):
    page.get_by_role("link", name="Edit").click()
    page.get_by_label("New router").fill("new")
    page.keyboard.press("Enter")
    page.get_by_label("Link to").fill("core1")
    page.keyboard.press("Enter")
    page.get_by_role("button", name="Apply").click()
    expect(page.locator("#message")).to_contain_text("matches the drawing, after 3 changes")


errors = []
with sync_playwright() as playwright:
    scene, target, *rest = sys.argv[1:]
    page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
    page.on("console", lambda message: message.type in ("error", "warning") and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(error))
    expect.set_options(timeout=20_000)
    page.goto(target)
    scenes = {scene.__name__: scene for scene in [live, saved, released, markup, ases, draw, edit]}
    scenes[scene](page, *rest)
    assert not errors, errors
