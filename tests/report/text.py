"""A page's words, where no browser is needed."""

import html
import re

import fbsa_db

HOSTILE = "</script><img src=x onerror=document.title='run'>{{ 7*7 }} ' \" datum.x"


def words_of(path):
    bare = re.sub(r"<(script|style|svg)\b.*?</\1>", "", path.read_text(), flags=re.DOTALL)
    spaced = re.sub(r"</(b|td|th|dt|dd|div|h\d)>", " ", bare)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", spaced)).split())


def written(path, *run_ids, **asked):
    fbsa_db.write_report(run_ids or None, path, **asked)
    return words_of(path)
