"""The shape of the source, as docs/architecture.md describes it."""

import ast
import graphlib
import tomllib
from collections import defaultdict
from pathlib import Path

ROOT = Path(__file__).parents[1]
LAYERS = ["cacheenv", "agents", "evaluation", "train", "benchmarks"]
ENTRY_POINTS = {"cacheenv", "cacheenv.__main__"}  # these import the rest only when it is used


def module_name(path):
    parts = path.relative_to(ROOT).with_suffix("").parts
    parts = parts if parts[0] == "cacheenv" else ("cacheenv", *parts)
    return ".".join(parts).removesuffix(".__init__")


FILES = {module_name(path): path for layer in LAYERS for path in (ROOT / layer).rglob("*.py")}
TREES = {name: ast.parse(path.read_bytes()) for name, path in FILES.items()}


def imports(module):
    """Those inside functions and under TYPE_CHECKING too."""
    found = set()
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            inner = {f"{node.module}.{alias.name}" for alias in node.names}
            found |= {name if name in FILES else node.module for name in inner}
    return {name for name in found if name.partition(".")[0] == "cacheenv"} - ENTRY_POINTS


IMPORTS = {module: imports(module) for module in FILES.keys() - ENTRY_POINTS}


def layer(module):
    return LAYERS.index(FILES[module].relative_to(ROOT).parts[0])


def test_no_module_imports_an_old_path():
    assert {name for names in IMPORTS.values() for name in names} - FILES.keys() == set()


def test_no_modules_import_one_another():
    graphlib.TopologicalSorter(IMPORTS).prepare()


def test_no_parts_of_the_core_import_one_another():
    by_part = defaultdict(set)
    for module, names in IMPORTS.items():
        part = module.split(".")[1]
        by_part[part] |= {name.split(".")[1] for name in names} - {part}
    graphlib.TopologicalSorter(by_part).prepare()


def test_imports_run_one_way():
    upward = [(m, name) for m, names in IMPORTS.items() for name in names if layer(name) > layer(m)]
    assert upward == []


def test_credit_reads_only_the_views_public_attributes():
    for module in (name for name in TREES if name.startswith("cacheenv.credit")):
        attributes = (node for node in ast.walk(TREES[module]) if isinstance(node, ast.Attribute))
        named = (node for node in attributes if node.attr != "_replace")  # public in a NamedTuple
        private = [ast.unparse(node) for node in named if node.attr.startswith("_")]
        assert [text for text in private if text.count(".") > text.startswith("self.")] == []


def test_no_name_stands_for_two_classes():
    homes = defaultdict(list)
    for module, tree in TREES.items():
        for node in tree.body:
            if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
                homes[node.name].append(module)
    assert {name: found for name, found in homes.items() if len(found) > 1} == {}


def test_every_package_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]
    packages = [name for name, path in FILES.items() if path.name == "__init__.py"]
    assert sorted(listed["packages"]) == sorted(packages)
