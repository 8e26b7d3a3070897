"""The shape of the source tree. `lint-imports` checks the layers."""

import ast

from bsstool import schema
from tests.support import ROOT

MODULES = sorted((ROOT / "bsstool").rglob("*.py"))


def test_folders_and_files_stay_small():
    for folder in {path.parent for path in MODULES}:
        assert len(list(folder.glob("*.py"))) <= 14, folder
    assert [path.name for path in MODULES if len(path.read_text().splitlines()) > 310] == [
        "schema.py"  # one list of names
    ]


def test_only_the_schema_spells_a_datasets_path():
    groups = [value for value in vars(schema).values() if isinstance(value, type)]
    paths = {value for group in groups for value in vars(group).values() if isinstance(value, str)}
    folders = tuple(
        {path.partition("/")[0] + "/" for path in paths if "/" in path and " " not in path}
    )
    spelled = [
        (path.name, node.value)
        for path in MODULES
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Constant)
        and isinstance(node.value, str)
        and node.value.startswith(folders)
    ]
    assert {name for name, _ in spelled} == {"schema.py"}
