"""Rules for the source that import-linter's layers do not state."""

import ast
import re
from pathlib import Path

import grimp
import networkx as nx
import pytest

import graphgen
from graphgen.cli.main import COMMANDS, _graphgen

SOURCE = Path(graphgen.__file__).parent


def test_no_module_imports_itself_by_any_route():
    """Imports inside functions count, and so do those that only a type checker follows."""
    imports = grimp.build_graph("graphgen", cache_dir=None)
    modules = imports.modules - {"graphgen"}  # it names the public functions, and imports them on first use
    graph = nx.DiGraph({each: imports.find_modules_directly_imported_by(each) & modules for each in modules})
    assert len(graph.edges) > 1000
    assert [cycle for cycle in nx.strongly_connected_components(graph) if len(cycle) > 1] == []


def test_no_module_shadows_a_public_function():
    assert {path.stem for path in SOURCE.iterdir()} & set(graphgen.__all__) == set()


def texts_in(file):
    """The line and text of each string in the file, docstrings aside."""
    nodes = list(ast.walk(ast.parse(file.read_text())))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    constants = [node for node in nodes if isinstance(node, ast.Constant) and node not in docstrings]
    return [(node.lineno, node.value) for node in constants if isinstance(node.value, str)]


@pytest.mark.medium
def test_only_the_command_line_spells_a_flag():
    """Other layers name an `Option`, which each caller spells in its own way. A whole command stays text."""
    commands = [_graphgen.get_command(None, name) for name in COMMANDS]
    flags = {flag for command in commands for each in command.params for flag in each.opts if "--" in flag}
    assert "--top" in flags
    spelled = [
        f"{file.relative_to(SOURCE)}:{line}"
        for file in SOURCE.rglob("*.py")
        if file.parent.name != "cli"
        for line, text in texts_in(file)
        if flags & set(re.findall(r"--[a-z-]+", text)) and not re.search(r"spark-submit|graphgen \w+ ", text)
    ]
    assert spelled == []
