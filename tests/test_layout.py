"""Imports run one way, and the public names are the few that are promised."""

import ast
import re
import subprocess
import sys
from importlib import import_module
from importlib.metadata import version

import pytest

import support
from support import ROOT

PACKAGES = ["firmware_py/safnode", "gateway/safgate", "emulator/safemu", "safnet"]
PROMISED = {
    "safnet": "DeployedField InputError Result RunError Scenario SweepResult load run sweep",
    "safnet.testing": "ContractError LoneNode",
    "safnode": "Protocol",
    "safnode.cluster_graph": "OnClusterGraph",
    "safnode.protocols": "built_in",
    "safnode.protocols.gathering": "Gathering",
    "safnode.protocols.numbers": "packed unpacked",
    "safnode.protocols.readings": "AlarmRule due_step interval_us",
}


def imports(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module:
                yield node.module.partition(".")[0]


@pytest.mark.parametrize("rank", range(3))
def test_no_package_imports_one_above_it(rank):
    used = set(imports(PACKAGES[rank]))
    assert "safnode" in used
    assert not used & {folder.rpartition("/")[2] for folder in PACKAGES[rank + 1 :]}


@pytest.mark.parametrize("folder", ["safnet", "gateway/safgate"])
def test_few_modules_lie_outside_a_folder(folder):
    assert len(list((ROOT / folder).glob("*.py"))) <= 5


@pytest.mark.parametrize("name", PROMISED)
def test_the_public_names_are_in_the_manual(name):
    module, promised = import_module(name), PROMISED[name].split()
    assert sorted(module.__all__) == promised
    assert all(callable(getattr(module, it)) for it in promised)
    manual = (ROOT / "docs/scenarios.md").read_text(encoding="utf-8").partition("## The Python")[2]
    assert [it for it in promised if not re.search(rf"[`.]{it}[`(]", manual)] == []


def test_it_tells_its_version():
    assert support.safnet("--version").stdout == f"safnet {version('safnet')}\n"


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "safnet", "--help"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    imported = {line.rpartition("|")[2].strip() for line in lines}
    assert "typer" in imported
    assert not imported & {"numpy", "scipy", "pydantic", "networkx", "rich", "matplotlib"}
