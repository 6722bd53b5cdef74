"""The public surface as data. `python -m tests.surface` prints it, to be kept in `released/` at each release."""

import dataclasses
import inspect
import json
import re
import tempfile
from pathlib import Path

import kb
import kb.simulate
from kb.browse.pages import PAGES
from kb.cli import cli
from kb.questions import questions
from kb.settings import Settings
from kb.store.connection import transaction
from kb.udfs import UDFS


def public_relations():
    page = (Path(kb.__file__).parents[1] / "docs" / "sql.md").read_text(encoding="utf-8")
    table = page.partition("## Relations to rely on")[2].partition("\n## ")[0]
    return [name for row in re.findall(r"(?m)^\| (`.*?) \|", table) for name in re.findall(r"`(\w+)`", row)]


def _parameter(parameter):
    default = parameter.default if isinstance(parameter.default, str | int | float) else None
    return {
        "name": parameter.name,
        "is_required": parameter.required,
        "default": default,
        "is_flag": getattr(parameter, "is_flag", False),
        "is_repeatable": parameter.multiple or parameter.nargs == -1,
        "choices": list(getattr(parameter.type, "choices", [])),
    }


def _command(command):
    options = [each for each in command.params if each.param_type_name == "option"]
    return {
        "arguments": [_parameter(each) for each in command.params if each not in options],
        "options": {flag: _parameter(each) for each in options for flag in each.opts + each.secondary_opts},
    }


def _signature(function):
    return [
        {
            "name": each.name,
            "kind": each.kind.name,
            "default": None if each.default is each.empty else repr(each.default),
        }
        for each in inspect.signature(function).parameters.values()
    ]


def surface():
    methods = inspect.getmembers(kb.KnowledgeBase, inspect.isfunction)
    callables = {f"KnowledgeBase.{name}": each for name, each in methods if name[0] != "_" or name == "__init__"}
    callables |= {"register_udfs": kb.register_udfs, "simulate": kb.simulate.simulate}
    with tempfile.TemporaryDirectory() as folder, transaction(Path(folder) / "empty.duckdb", create=True) as con:

        def columns(query, parameters=None):
            return {name: kind for name, kind, *_ in con.execute(f"describe {query}", parameters).fetchall()}

        kb.register_udfs(con)
        relations = {name: columns(name) for name in public_relations()}
        asked = {
            name: {
                "parameters": {key: each.defaults.get(key) for key in each.meanings},
                "columns": [column[0] for column in con.execute(each.sql, dict.fromkeys(each.meanings)).description],
            }
            for name, each in questions().items()
        }
    return {
        "names": sorted(
            [*kb.__all__, *kb.simulate.__all__, *(each.name for each in dataclasses.fields(kb.simulate.Study))]
        ),
        "commands": {name: _command(command) for name, command in cli.commands.items()},
        "callables": {name: _signature(each) for name, each in callables.items()},
        "routes": sorted(PAGES),
        "relations": relations,
        "functions": {
            udf.name: {"parameters": [list(each) for each in udf.parameters], "returns": udf.returns} for udf in UDFS
        },
        "questions": asked,
        "settings": Settings().as_text(),
    }


if __name__ == "__main__":
    lines = [
        f'"{kind}": '
        + (
            "{\n" + ",\n".join(f'  "{name}": {json.dumps(each)}' for name, each in part.items()) + "\n}"
            if isinstance(part, dict)
            else json.dumps(part)
        )
        for kind, part in surface().items()
    ]
    print("{\n" + ",\n".join(lines) + "\n}")
