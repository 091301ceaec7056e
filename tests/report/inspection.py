"""What headless Chromium finds on a page."""

import html
import json
import re
from pathlib import Path

FIRST_SCREEN_PX = 720


def inspected(browse, page):
    """The findings of inspect_page.js, once they show a page that can be read."""
    # The page's own policy forbids scripts, and would hide one that a name had smuggled in.
    page = re.sub(r'<meta http-equiv="Content-Security-Policy".*?>', "", page)
    script = Path(__file__).with_name("inspect_page.js").read_text()
    dom = browse(page.replace("</body>", f"<script>{script}</script></body>"), "--dump-dom")
    found = json.loads(html.unescape(re.search(r"<body>(.*)</body>", dom, re.DOTALL)[1]))
    assert found["answersBottom"] <= FIRST_SCREEN_PX, found["answersBottom"]
    assert (found["overflow"], found["scrolling"], found["deadLinks"], found["foreign"]) == (0, 0, 0, 0), found
    assert (found["clipped"], found["overlapping"]) == ([], []), found["clipped"] + found["overlapping"]
    assert found["smallestText"] >= 8
    assert not re.search(r"\b(nan|inf|None)\b(?!\.)", found["text"])
    return found
