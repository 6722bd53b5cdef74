"""True against estimated error rates over many simulated studies."""

import tempfile
from pathlib import Path

import pandas as pd

from kb import KnowledgeBase
from kb.simulate import simulate

# A precursor is true if some spectrum of the study is of it; a protein, if it or an identical one is present.
# For Mayu a protein is false if all its PSMs are.
_TRUE_SHARES = """
with present as (
    select distinct true_peptidoform as peptidoform, true_charge as charge from read_parquet($psms)
),
precursors_judged as (
    select precursor_id, is_decoy, lost_at is null as is_kept, present.charge is null as is_false
    from precursor_fates join precursors using (precursor_id) left join present using (peptidoform, charge)
),
pairs as (
    select pair_key, not bool_or(is_present) as is_false
    from built_library_proteins join read_parquet($proteins) using (accession)
    group by pair_key
),
called_at_psm_fdr as (
    select not bool_or(coalesce(true_peptidoform = psm.peptidoform, false)) as is_false
    from psm_provenance as psm
    join read_parquet($psms) using (dataset, run, scan)
    join built_precursor_proteins as mapped using (precursor_id)
    where is_accepted and is_unique and not mapped.is_decoy
    group by pair_key
),
decoys_on_decoys as (
    select precursor_id
    from built_precursor_proteins join built_picked_proteins using (pair_key, is_decoy)
    where is_decoy and is_accepted
)
select
    (select avg(is_false::integer) from precursors_judged where is_kept and not is_decoy) as true_precursor_fdr,
    (select avg(is_false::integer) from precursors_judged where not is_decoy) as true_naive_precursor_fdr,
    (
        select avg(is_false::integer) from built_picked_proteins join pairs using (pair_key)
        where is_accepted and not is_decoy
    ) as true_protein_fdr,
    (
        select avg(is_false::integer) from pairs
        where pair_key in (select pair_key from built_precursor_proteins where is_unique and not is_decoy)
    ) as true_naive_protein_fdr,
    (select count(*) from built_entries semi join decoys_on_decoys using (precursor_id))
        / (select n_precursors from releases) as precursor_fdr_without_twins,
    (select mayu_fdr from mayu_fdr where psm_fdr = 0.01) as mayu_protein_fdr,
    (select avg(is_false::integer) from called_at_psm_fdr) as true_mayu_protein_fdr
"""


def judge_study(folder: Path, psms: int, seed: int) -> dict[str, float]:
    """The release of one simulated study, beside its truth."""
    study = simulate(folder, psms, seed)
    base = KnowledgeBase(folder / "study.duckdb")
    for name, files in study.datasets.items():
        base.ingest(files, dataset=name, fasta=study.fasta)
    release = base.build().select_dtypes("number").iloc[0].to_dict()
    truth = {name: str(folder / f"truth_{name}.parquet") for name in ("psms", "proteins")}
    return release | base.sql(_TRUE_SHARES, truth).iloc[0].to_dict()


def measure(folder: Path, scale: float) -> None:
    for psms in (1_200, 20_000):
        rows = []
        for seed in range(max(2, int(20 * scale))):
            with tempfile.TemporaryDirectory(dir=folder) as temporary:
                rows.append(judge_study(Path(temporary), psms, seed))
        frame = pd.DataFrame(rows)
        print(f"{len(rows)} simulated studies of {psms:,} PSMs; mean ± standard error")
        print(f"  {frame.n_precursors.mean():,.0f} precursors and {frame.n_proteins.mean():,.0f} proteins")
        for name in sorted(frame.filter(like="fdr"), key=lambda name: ("protein" in name, "naive" in name, name)):
            print(f"  {name:30} {frame[name].mean():6.2%} ± {frame[name].sem():.2%}", flush=True)
