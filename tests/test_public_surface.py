"""What a release made public stays. The files in `released/` are never written again."""

import json
from pathlib import Path

import pytest

from tests.handmade import write_gene_models
from tests.surface import public_relations, surface

RELEASES = sorted((Path(__file__).parent / "released").glob("*.json"))


@pytest.fixture(scope="module")
def present():
    return surface()


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text(encoding="utf-8"))


def test_names_routes_and_settings(released, present):
    assert set(released["names"]) <= set(present["names"])
    assert set(released["routes"]) <= set(present["routes"])
    assert released["settings"].items() <= present["settings"].items()


def test_commands(released, present):
    for name, old in released["commands"].items():
        new = present["commands"][name]
        pairs = [(each, new["options"][flag]) for flag, each in old["options"].items()]
        for before, after in [*pairs, *zip(old["arguments"], new["arguments"], strict=True)]:
            assert [after[key] for key in ("default", "is_flag")] == [before[key] for key in ("default", "is_flag")]
            assert after["is_required"] <= before["is_required"] and after["is_repeatable"] >= before["is_repeatable"]
            assert set(before["choices"]) <= set(after["choices"]) or not after["choices"], (name, before)
        assert [
            flag for flag, each in new["options"].items() if each["is_required"] and flag not in old["options"]
        ] == []


def test_methods_and_their_arguments(released, present):
    for name, old in released["callables"].items():
        new = present["callables"][name]
        positional = [each for each in old if "POSITIONAL" in each["kind"]]
        assert new[: len(positional)] == positional, name
        assert [each for each in old if each not in new] == [], name
        assert [each for each in new if each not in old and each["default"] is None and "VAR" not in each["kind"]] == []


def test_relations_keep_their_columns_in_order(released, present):
    for name, old in released["relations"].items():
        assert list(present["relations"][name].items())[: len(old)] == list(old.items()), name


def test_functions(released, present):
    for name, old in released["functions"].items():
        new = present["functions"][name]
        assert (new["parameters"][: len(old["parameters"])], new["returns"]) == (old["parameters"], old["returns"])
        assert all(default is not None for _, _, default in new["parameters"][len(old["parameters"]) :])


def test_questions(released, present):
    for name, old in released["questions"].items():
        new = present["questions"][name]
        assert old["parameters"].items() <= new["parameters"].items(), name
        assert None not in [default for key, default in new["parameters"].items() if key not in old["parameters"]]
        assert new["columns"][: len(old["columns"])] == old["columns"], name


@pytest.mark.long
def test_every_public_relation_is_read_whole(own_copy, study, tmp_path):
    base = own_copy
    base.search(min(study.fasta.parent.rglob("*.mgf")))
    base.annotate(write_gene_models(base, tmp_path / "genes.gtf"), name="genome")
    for name in public_relations():
        assert len(base.sql(f"from {name}")) == base.sql(f"select count(*) as n from {name}").n[0] > 0, name


def test_a_number_too_wide_for_numpy_is_exact(built):
    assert built.sql("select ?::uhugeint as wide, 'a' as text", [str(2**128 - 1)]).to_dict("records") == [
        {"wide": 2**128 - 1, "text": "a"}
    ]
