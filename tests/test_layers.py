import ast
import re
from graphlib import TopologicalSorter

from tests.support import ROOT

LAYERS = re.findall(r"^\| `(\w+)` \|", (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8"), re.M)
MODULES = {
    ".".join(file.relative_to(ROOT).with_suffix("").parts): file
    for file in (ROOT / "hpcgreen").rglob("*.py")
    if not file.name.startswith("__")
}


def imports(module):
    names = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            names |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
    return names & MODULES.keys()


def depth(module):
    package = module.split(".")[1]
    return LAYERS.index(package) if module.count(".") > 1 else len(LAYERS)


def test_imports_run_down_the_documented_table():
    assert [(a, b) for a in MODULES for b in imports(a) if depth(b) < depth(a)] == []


def test_no_modules_import_each_other():
    order = TopologicalSorter({module: imports(module) for module in MODULES}).static_order()
    assert set(order) == set(MODULES)
