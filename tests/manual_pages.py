"""Reads the manual: its pages, their code blocks, links and anchors, and the answers that they show."""

import json
import re
from decimal import Decimal
from typing import NamedTuple

from tests.service.servers import ROOT

PAGES = {
    str(path.relative_to(ROOT)): path
    for path in [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]
}

_FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
_HEADING = re.compile(r"^#+ (.*)$", re.MULTILINE)


class Block(NamedTuple):
    language: str
    code: str
    answer: str | None  # the json block that follows a command with no words between them


def blocks(text):
    found, end = [], 0
    for fence in _FENCE.finditer(text):
        language, code = fence.groups()
        follows_command = found and found[-1].language in ("sh", "python") and found[-1].answer is None
        if language == "json" and follows_command and not text[end : fence.start()].strip():
            found[-1] = found[-1]._replace(answer=code)
        else:
            found.append(Block(language, code, None))
        end = fence.end()
    return found


def links(text):
    """Those that stay in the project."""
    prose = re.sub(r"`[^`\n]*`", "", _FENCE.sub("", text))
    return [target for target in re.findall(r"\]\(([^)\s]+)\)", prose) if "://" not in target]


def anchors(text):
    return {
        re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-")
        for title in _HEADING.findall(_FENCE.sub("", text))
    }


def differences(shown, printed):
    """Where an answer is not as shown. A page may leave out fields, and round numbers."""
    exact = {"parse_float": Decimal, "parse_int": Decimal}
    return list(_differences(json.loads(shown, **exact), json.loads(printed, **exact), ""))


def _differences(shown, got, pointer):
    match shown, got:
        case dict(), dict() if shown.keys() <= got.keys():
            for name in shown:
                yield from _differences(shown[name], got[name], f"{pointer}/{name}")
        case list(), list() if len(shown) == len(got):
            for index, pair in enumerate(zip(shown, got, strict=True)):
                yield from _differences(*pair, f"{pointer}/{index}")
        case Decimal(), Decimal():
            if abs(got - shown) > Decimal("0.5").scaleb(shown.as_tuple().exponent):
                yield f"{pointer} is {got}, not {shown}"
        case _ if type(shown) is not type(got) or shown != got:
            yield f"{pointer} is {got}, not {shown}"
