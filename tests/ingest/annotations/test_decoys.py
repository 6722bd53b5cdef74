import pickle

import pytest

from ingest.annotations import fasta
from ingest.annotations.decoys import detect
from ingest.report import Report

TARGETS = [f"sp|P{n:05}|GENE{n}_HUMAN" for n in range(100)]
BARE = [f"protein{n}" for n in range(100)]
LOOKALIKES = [
    "sp|P04618|REV_HV1H2",
    "REV_HV1H2",
    "REV_SIVM1",
    "REV1_HUMAN",
    "reverse_transcriptase",
    "HIV1_rev",
    "gb|K03455|HIV_rev",
]
PREFIXES = ["XXX_", "DECOY_", "decoy_", "rev_", "REV_", "REV__", "Reverse_", "###REV###"]
SUFFIXES = ["_REVERSED", ":reversed", "_rev"]


@pytest.mark.parametrize("tag", PREFIXES + SUFFIXES)
@pytest.mark.parametrize("targets", [TARGETS, BARE], ids=["uniprot", "bare"])
def test_each_tag_in_a_database(tag, targets):
    kind = "prefix" if tag in PREFIXES else "suffix"
    decoys = [tag + name if kind == "prefix" else name + tag for name in targets]
    rule = detect(targets + decoys)
    assert rule.describe() == f"{kind} {tag}"
    assert [name for name in targets + decoys if rule.is_decoy(name)] == decoys
    assert [rule.twin(name) for name in targets + decoys] == targets * 2
    assert detect(decoys) == rule


@pytest.mark.parametrize("tag", PREFIXES)
@pytest.mark.parametrize("targets", [TARGETS, BARE], ids=["uniprot", "bare"])
def test_one_decoy_among_results(tag, targets):
    assert detect([tag + targets[0], *targets[1:]]).describe() == f"prefix {tag}"


@pytest.mark.parametrize(
    "decoy",
    [
        "sp|REV_P12345|ALBU_BOVIN",
        "sp|REV_P12345|REV_ALBU_BOVIN",
        "sp|P12345_REVERSED|ALBU_BOVIN",
        "DECOY_sp|P12345_REVERSED|ALBU_BOVIN",
        "sp|P12345_REVERSED|ALBU_BOVIN-REVERSED",
    ],
)
def test_tags_on_fields(decoy):
    assert detect([*TARGETS, decoy]).twin(decoy) == "sp|P12345|ALBU_BOVIN"


def test_real_names_are_not_tags():
    assert detect(TARGETS + LOOKALIKES).describe() == "none"
    assert detect(["REV_HV1H2"]).describe() == "none"


@pytest.mark.parametrize("tag", ["REV_", "DECOY_", "reverse_"])
@pytest.mark.parametrize("is_given", [False, True])
def test_real_names_stay_targets_beside_decoys(tag, is_given):
    targets = TARGETS + LOOKALIKES
    decoys = [tag + name for name in targets]
    rule = detect(targets + decoys, tag if is_given else None)
    assert not any(map(rule.is_decoy, targets))
    assert [rule.twin(name) for name in decoys] == targets


def test_a_twin_shows_that_a_short_name_is_a_decoy():
    assert detect(["ACT1", "REV_ACT1"]).is_decoy("REV_ACT1")


def test_numbered_decoys():
    rule = detect(["rev000025591", "REV1_HUMAN", "rev000025592", "rev000025593", "000025594"])
    assert rule.is_decoy("rev000025591")
    assert not rule.is_decoy("REV1_HUMAN")


@pytest.mark.parametrize(
    ("tag", "decoy", "description"),
    [("fake.", "fake.a", "prefix fake."), ("~d", "a~d", "suffix ~d"), ("##", "a##1", "infix ##")],
)
def test_the_users_tag_overrides_detection(tag, decoy, description):
    rule = detect(["a", decoy, "DECOY_a"], tag)
    assert (rule.describe(), rule.is_decoy(decoy), rule.is_decoy("DECOY_a")) == (description, True, False)


def test_a_rule_can_cross_to_another_process():
    rule = detect(["DECOY_a"])
    assert rule.is_decoy("DECOY_a")
    assert pickle.loads(pickle.dumps(rule)) == rule


@pytest.mark.parametrize("tag", [None, "DECOY_"])
def test_every_real_decoy_finds_its_own_target(shared, tag):
    batches = fasta.read(shared / "pfuriosus" / "pyro_crap_td.fasta", Report())
    names = [name for batch in batches for name in batch["identifier"].to_pylist()]
    rule = detect(names, tag)
    twins = sorted(rule.twin(name) for name in names if rule.is_decoy(name))
    assert twins == sorted(name for name in names if not name.startswith("DECOY_"))


def test_entrapment_proteins_with_decoys_of_their_own_are_targets():
    names = [f"{tag}mimic|Random_{n}" for n in range(10) for tag in ["decoy_" * (n % 2)]]
    assert detect(names).describe() == "prefix decoy_"


def test_a_tag_between_hashes():
    assert detect(["#REV#ENSP1", "VAR|SNV4|ENSP2"]).describe() == "prefix #REV#"
