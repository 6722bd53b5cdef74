"""What error control costs on real data, and whether it holds: isoforms, entrapment, and rescoring."""

import random
from pathlib import Path

from pyteomics import fasta

from benchmarks.identification import fresh
from benchmarks.running import SHARED_DATA, need_real_data
from kb import KnowledgeBase

FURIOSUS = SHARED_DATA / "pfuriosus"
COPIES, SHUFFLES = 3, 8
# From ../shared/data/README.md.
PERCOLATOR = {"phospho_rep1": 27_675, "scope2_FP97AA": 3_014, "scope2_FP97AB": 2_364, "scope2_FP97AC": 2_712}

# A peptide that only entrapment proteins hold is false, and stands for 1 + 1/COPIES false ones.
_FALSE = """
with trapped as (select sequence from peptide_proteins where accession not like 'DECOY%' group by 1
    having bool_and(accession like 'TRAP%'))
select
    count(*) filter (where sequence in (from trapped)) * (1 + 1 / $copies) / count(*) as share, count(*) as n from {}
"""
_FALSE_GROUPS = """
select avg(is_trap::integer) * (1 + 1 / $copies) as share, count(*) as n
from (
    select bool_and(pair_key like 'TRAP%') as is_trap from protein_verdicts
    where is_accepted and not is_decoy group by group_key
)
"""


def measure(folder: Path, scale: float) -> None:
    need_real_data()
    for part in (isoforms, entrapment, percolator):
        part(folder)


def proteins() -> dict[str, str]:
    with fasta.read(str(FURIOSUS / "pyro_crap_td.fasta")) as entries:
        return {header.split()[0]: sequence for header, sequence in entries}


def written(path: Path, entries: dict[str, str]) -> Path:
    path.write_text("".join(f">{name}\n{sequence}\n" for name, sequence in entries.items()))
    return path


def isoforms(folder: Path) -> None:
    """One more of each protein and decoy, with 20 residues cut from its middle."""
    plain = proteins()
    cut = {
        name.replace("_REVERSED|", "-2_REVERSED|") if "_REVERSED|" in name else "-2|".join(name.rsplit("|", 1)): each[
            : len(each) // 2 - 10
        ]
        + each[len(each) // 2 + 10 :]
        for name, each in plain.items()
        if len(each) > 40
    }
    for title, entries in (("without", plain), ("with", plain | cut)):
        base = KnowledgeBase(fresh(folder))
        base.ingest(FURIOSUS / "part_a.pep.xml.gz", dataset="a", fasta=written(folder / "isoforms.fasta", entries))
        release = base.build().iloc[0]
        print(f"part_a {title} isoforms: {release.n_precursors:,} entries, {release.n_proteins:,} protein groups")


def entrapment(folder: Path, shuffles: range = range(SHUFFLES)) -> None:
    targets = {name: each for name, each in proteins().items() if not name.startswith("DECOY")}
    for seed in shuffles:
        draw = random.Random(seed)
        traps = {
            f"TRAP{copy}_{number}": "".join(draw.sample(each, len(each)))
            for copy in range(COPIES)
            for number, each in enumerate(targets.values())
        }
        base = KnowledgeBase(fresh(folder))
        searched = written(folder / "entrapment.fasta", targets | traps)
        base.identify(sorted(FURIOSUS.glob("*.mgf")), dataset="all", fasta=searched)
        release = base.build().iloc[0]
        for level, query, stated in (
            ("PSMs", _FALSE.format("psm_provenance where is_accepted and not is_decoy"), 0.01),
            ("entries", _FALSE.format("entry_details where not is_decoy"), release.precursor_fdr),
            ("protein groups", _FALSE_GROUPS, release.protein_fdr),
        ):
            share, n = base.sql(query, {"copies": COPIES}).iloc[0]
            print(f"Entrapment, shuffle {seed}: {int(n):,} {level}, {share:.2%} false; stated {stated:.2%}")


def percolator(folder: Path) -> None:
    for name, theirs in PERCOLATOR.items():
        found = KnowledgeBase(fresh(folder)).ingest(
            SHARED_DATA / f"pin/{name}.pin.gz", dataset="one", identifications_only=True
        )
        print(f"{name}: {found.n_targets[0]:,} PSMs, {found.n_targets[0] / theirs:.1%} of Percolator's")
