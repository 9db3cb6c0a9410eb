"""What a real browser finds wrong with a page."""

FAULTS = r"""() => {
    const all = (selector) => [...document.querySelectorAll(selector)];
    const prose = document.body.cloneNode(true);
    prose.querySelectorAll("pre, code, math").forEach((part) => part.remove());
    return {
        "overflow": document.documentElement.scrollWidth > innerWidth,
        "no alt text": all("img").some((image) => !image.alt.trim()),
        "broken image": all("img").some((image) => !image.naturalWidth),
        "bad maths": all("math").some((math) => math.querySelector("merror")
            || /\\[a-zA-Z]/.test(math.textContent) || !math.clientHeight),
        "raw maths": /\$\$|\\[a-zA-Z]{2}|\$[a-zA-Z][^ $]*\$/.test(prose.textContent),
    };
}"""


def faults(tab, path):
    """What is wrong with the page at `path` on a phone, with everything unfolded."""
    found = set()

    def refuse(route):
        found.add("outside request")
        route.abort()

    tab.route(lambda url: url != path.as_uri(), refuse)
    tab.on("console", lambda message: message.type == "error" and found.add("console error"))
    tab.on("pageerror", lambda error: found.add("console error"))
    tab.set_viewport_size({"width": 360, "height": 740})
    tab.goto(path.as_uri())
    tab.eval_on_selector_all("details", "folds => folds.forEach(fold => fold.open = true)")
    return found | {fault for fault, present in tab.evaluate(FAULTS).items() if present}
