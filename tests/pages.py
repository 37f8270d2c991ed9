"""The parts of a report's HTML."""

import base64
import html
import re


def sections(page):
    return set(re.findall(r'<section id="(\w+)"', page)) - {"notes"}


def download(page, name):
    return base64.b64decode(re.search(rf'download="{name}" href="data:[^,]*,([^"]*)"', page)[1]).decode()


def rows(page, table):
    """Each row by the titles of its columns."""
    body = re.search(rf'(?s)<table id="{table}">.*?</table>', page)[0]
    titles, *found = (
        [html.unescape(re.sub("<.*?>", "", cell)) for cell in re.findall("<t[dh][ >].*?</t[dh]>", row)]
        for row in re.findall("<tr.*?</tr>", body)
    )
    return [dict(zip(titles, row, strict=True)) for row in found]
