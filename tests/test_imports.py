"""The package keeps the order of imports that CONTRIBUTING.md states, and starts light."""

import ast
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).parents[1]
ORDER = re.findall(r"^\| `peerkit/(\w+)", (ROOT / "CONTRIBUTING.md").read_text("utf-8"), re.M)
HELPERS = {"export", "messages", "progress", "writing"}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "peerkit").rglob("*.py")
}


def imports(module):
    """Every module of ours that one imports, inside functions and for type checkers too."""
    found = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text("utf-8"))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            inside = [f"{node.module}.{alias.name}" for alias in node.names]
            found |= {name if name in MODULES else node.module for name in inside}
    return (found & MODULES.keys()) - {"peerkit"}  # which imports nothing until it is asked


def place(module):
    part = module.split(".")[1]
    return -1 if part in HELPERS else ORDER.index(part)


def test_imports_point_only_backwards():
    parts = [name for name in MODULES if name not in ("peerkit", "peerkit.__main__")]
    assert [(a, b) for a in parts for b in imports(a) if place(b) > place(a)] == []


def test_there_is_no_circle_of_imports():
    graph = {name: imports(name) for name in MODULES}
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph)


def loaded_by(code):
    code += "; import sys; print(*sys.modules)"
    return subprocess.check_output([sys.executable, "-c", code], text=True, cwd=ROOT).split()


def test_a_fit_loads_neither_the_papers_tables_nor_the_plotting_libraries():
    loaded = loaded_by(
        "import peerkit as pk; net = pk.simulate_network(20, 10, seed=1);"
        "pk.fit('y ~ x1', pk.simulate_outcome(net, pk.Mean(), 0.5, seed=2), pk.Mean()).summary()"
    )
    assert "peerkit.fitting" in loaded
    assert not {"peerkit.replication", "matplotlib", "networkx"} & set(loaded)


def test_the_core_imports_only_itself_numpy_scipy_and_threadpoolctl():
    loaded = set()
    for name in (name for name in MODULES if name.startswith("peerkit.core")):
        assert all(ours.startswith("peerkit.core") for ours in imports(name))
        for node in ast.walk(ast.parse(MODULES[name].read_text("utf-8"))):
            if isinstance(node, ast.Import):
                loaded |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                loaded.add(node.module.split(".")[0])
    assert loaded - sys.stdlib_module_names == {"numpy", "peerkit", "scipy", "threadpoolctl"}
