import ast
import functools
import re
from pathlib import Path

import ratesmile

ENGINE = Path(ratesmile.__file__).parent
DOCS = Path(__file__).parents[2] / "docs"


@functools.cache
def first_arguments():
    """Of every call that makes a warning."""
    makers = ("notices.add", "Caveat", "Remark")
    return [
        node.args[0]
        for path in ENGINE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Call) and ast.unparse(node.func).endswith(makers)
    ]


def test_the_manual_lists_every_warning_code_once_and_no_other():
    section = (DOCS / "api.md").read_text().split("## Warning codes")[1].split("\n## ")[0]
    section += (DOCS / "calibration.md").read_text().split("| Warning |")[1].split("\n\n")[0]
    listed = re.findall(r"^\| `(\w+)` \|", section, re.MULTILINE)
    used = {argument.value for argument in first_arguments() if isinstance(argument, ast.Constant)}
    assert sorted(listed) == sorted(used)


def test_a_code_is_written_out_or_else_passed_on_from_where_it_is():
    computed = {ast.unparse(each) for each in first_arguments() if not isinstance(each, ast.Constant)}
    assert all(name.split(".")[-1] == "code" for name in computed), computed
