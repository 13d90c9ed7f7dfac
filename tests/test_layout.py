"""The rules of docs/architecture.md on what may import what."""

import ast
import functools
import graphlib
import re
from pathlib import Path

import algebraic_sampling

ROOT = Path(algebraic_sampling.__file__).parent
LAYERS = [
    *("errors", "_support", "arithmetic", "inputs", "results", "derive", "lambdify", "fit", "solve", "prove"),
    *("estimate", "recover", "check", "io", "cli"),
]
# The folders that results/ may reach from inside a function.
LATE = {"lambdify", "recover", "check", "io"}
FILES = {path.relative_to(ROOT).as_posix(): path.read_text() for path in ROOT.rglob("*.py")}


@functools.cache
def statements(name):
    """Return each import statement of a file, with the top-level statement that holds it."""
    found = ((node, top) for top in ast.parse(FILES[name]).body for node in ast.walk(top))
    return [(node, top) for node, top in found if isinstance(node, ast.Import | ast.ImportFrom)]


def imports(name, typing=True):
    """Yield each module that a file imports, and whether it does so on loading."""
    for node, top in statements(name):
        if not typing and isinstance(top, ast.If) and "TYPE_CHECKING" in ast.dump(top.test):
            continue
        level = getattr(node, "level", 0)
        base = [ROOT.name, *name.split("/")][:-level] if level else []
        for alias in node.names:
            yield ".".join(filter(None, [*base, getattr(node, "module", None), alias.name])), node is top


def is_late(name, module, on_loading):
    layer = [*module.split("."), ""][1]
    return not on_loading and name.startswith("results/") and layer in LATE


def test_a_folder_imports_only_from_those_before_it():
    wrong = []
    for name in (name for name in FILES if "/" in name):
        for module, on_loading in imports(name):
            package, layer, *_ = *module.split("."), ""
            late = is_late(name, module, on_loading)
            if package == ROOT.name and layer in LAYERS[LAYERS.index(name.split("/")[0]) + 1 :] and not late:
                wrong.append((name, module))
    assert not wrong


def test_only_arithmetic_imports_flint():
    users = {
        name.split("/")[0] for name in FILES for module, _ in imports(name) if module.startswith("flint")
    }
    assert users == {"arithmetic"}


def test_one_file_uses_the_private_names_of_sympy():
    private = re.compile(r"\._(new|from_args|prec|get_interval|assumptions_orig|kwargs)\b|sympy\S* import _")
    assert [name for name, text in FILES.items() if private.search(text)] == ["arithmetic/sympy_internals.py"]


def test_type_checkers_see_the_exported_names():
    declared = re.findall(r"import \w+ as (\w+)", FILES["__init__.py"])
    assert sorted(declared) == algebraic_sampling.__all__


def test_modules_import_in_no_circle():
    """Imports inside functions count, apart from the late ones. Those for type checkers alone do not."""
    modules = {f"{ROOT.name}.{name[:-3].replace('/', '.')}".removesuffix(".__init__"): name for name in FILES}
    graph = {}
    for module, name in modules.items():
        graph[module] = set()
        for path, on_loading in imports(name, typing=False):
            target = path if path in modules else path.rpartition(".")[0]
            if target in modules and ROOT.name not in (module, target):
                graph[module] |= set() if is_late(name, target, on_loading) else {target}
    graphlib.TopologicalSorter(graph).prepare()
