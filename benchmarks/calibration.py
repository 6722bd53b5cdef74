"""True against estimated error rates over many simulated studies."""

import tempfile
from pathlib import Path

import pandas as pd

from kb import KnowledgeBase
from kb.simulate import Study, simulate

# A protein is true if it or an identical one is present; a group, if one of its leading proteins is.
_PROTEINS = """
with pairs as (
    select pair_key, not bool_or(is_present) as is_false
    from built_library_proteins join read_parquet($proteins) using (accession)
    group by pair_key
),
accepted_groups as (
    select group_key, bool_and(is_false) filter (is_leading) as is_false, bool_and(is_false) as is_wholly_absent
    from built_protein_groups
    join pairs using (pair_key)
    semi join (select pair_key as group_key, is_decoy from built_picked_proteins where is_accepted)
        using (group_key, is_decoy)
    where not is_decoy
    group by group_key
),"""

# A precursor is true if some spectrum of the study is of it. For Mayu a protein is false if all its PSMs are.
_TRUE_SHARES = f"""{_PROTEINS}
present as (
    select distinct true_peptidoform as peptidoform, true_charge as charge from read_parquet($psms)
),
precursors_judged as (
    select precursor_id, is_decoy, lost_at is null as is_kept, present.charge is null as is_false
    from precursor_fates join precursors using (precursor_id) left join present using (peptidoform, charge)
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
    from built_precursor_proteins
    join built_protein_groups using (pair_key, is_decoy)
    join (select pair_key as group_key, is_decoy, is_accepted from built_picked_proteins) using (group_key, is_decoy)
    where is_decoy and is_leading and is_accepted
)
select
    (select avg(is_false::integer) from precursors_judged where is_kept and not is_decoy) as true_precursor_fdr,
    (select avg(is_false::integer) from precursors_judged where not is_decoy) as true_naive_precursor_fdr,
    (select avg(is_false::integer) from accepted_groups) as true_protein_fdr,
    (
        select avg(is_false::integer) from pairs
        where pair_key in (select pair_key from built_precursor_proteins where is_unique and not is_decoy)
    ) as true_naive_protein_fdr,
    (select count(*) from built_entries semi join decoys_on_decoys using (precursor_id))
        / (select n_precursors from releases) as precursor_fdr_without_twins,
    (select mayu_fdr from mayu_fdr where psm_fdr = 0.01) as mayu_protein_fdr,
    (select avg(is_false::integer) from called_at_psm_fdr) as true_mayu_protein_fdr
"""

# The same for all isomers of a peptidoform: its residues, and the names of its modifications.
_UNSITED = r"""
    regexp_replace(peptidoform, '\[\w+\]', '', 'g') || list_sort(regexp_extract_all(peptidoform, '\[\w+\]'))::varchar
"""

# An entry is false if no spectrum holds its peptide, at whatever sites. Otherwise its site is wrong if no spectrum
# holds that isomer. `is_unsupported` is stricter: the entry's own spectrum does not hold it.
_HARD_SHARES = f"""{_PROTEINS}
held as (
    select run, scan, unnest([true_peptidoform, second_peptidoform]) as peptidoform,
        unnest([true_charge, second_charge]) as charge
    from read_parquet($psms)
),
isomers as (
    select distinct peptidoform, charge from held
),
peptides as (
    select distinct {_UNSITED} as unsited, charge from isomers
),
entries as (
    select
        site_probability, is_localised, peptides.charge is null as is_false,
        not is_false and isomers.charge is null as is_wrong_site, not is_false and held.scan is null as is_unsupported,
        contains(peptidoform, 'Phospho') and regexp_matches(sequence, '[STY].*[STY]')
            or contains(peptidoform, 'Oxidation') and regexp_matches(sequence, 'M.*M')
            or contains(peptidoform, 'Deamidated') and regexp_matches(sequence, 'N.*N') as has_choice
    from (select *, {_UNSITED} as unsited from entry_details)
    left join peptides using (unsited, charge)
    left join isomers using (peptidoform, charge)
    left join held using (run, scan, peptidoform, charge)
    where not is_decoy
)
select
    avg(is_false::integer) as true_precursor_fdr,
    (select avg(is_false::integer) from accepted_groups) as true_protein_fdr,
    (select avg(is_wholly_absent::integer) from accepted_groups) as true_protein_fdr_of_members,
    count(*) filter (has_choice) as n_with_sites,
    count(*) filter (has_choice and is_localised) as n_localised,
    avg(1 - site_probability) filter (has_choice and is_localised) as flr,
    avg(is_wrong_site::integer) filter (has_choice and is_localised) as true_flr,
    avg(is_unsupported::integer) filter (has_choice and is_localised) as true_flr_of_spectra,
    avg(is_wrong_site::integer) filter (has_choice) as true_flr_unfiltered
from entries
"""
_HARD_RATES = [
    *("precursor_fdr", "precursor_fdr_bound", "true_precursor_fdr"),
    *("protein_fdr", "protein_fdr_bound", "true_protein_fdr", "true_protein_fdr_of_members"),
    *("flr", "true_flr", "true_flr_of_spectra", "true_flr_unfiltered"),
]


def judge_study(folder: Path, psms: int, seed: int) -> dict[str, float]:
    """The release of one simulated study, beside its truth."""
    return _judge(simulate(folder, psms, seed), _TRUE_SHARES, rescore=False)


def judge_hard_study(study: Study, *, rescore: bool) -> dict[str, float]:
    """The same for a hard study, with its false localisation rate (`flr`)."""
    return _judge(study, _HARD_SHARES, rescore=rescore)


def _judge(study: Study, shares: str, *, rescore: bool) -> dict[str, float]:
    folder = study.truth.parent
    base = KnowledgeBase(folder / ("rescored.duckdb" if rescore else "study.duckdb"))
    for name, files in study.datasets.items():
        base.ingest(files, dataset=name, fasta=study.fasta, rescore=rescore)
    release = base.build().select_dtypes("number").iloc[0].to_dict()
    truth = {name: str(folder / f"truth_{name}.parquet") for name in ("psms", "proteins")}
    return release | base.sql(shares, truth).iloc[0].to_dict()


def measure(folder: Path, scale: float) -> None:
    seeds = range(max(2, int(20 * scale)))
    for psms in (1_200, 20_000):
        rows = []
        for seed in seeds:
            with tempfile.TemporaryDirectory(dir=folder) as temporary:
                rows.append(judge_study(Path(temporary), psms, seed))
        frame = pd.DataFrame(rows)
        names = sorted(frame.filter(like="fdr"), key=lambda name: ("protein" in name, "naive" in name, name))
        _print(f"simulated studies of {psms:,} PSMs", frame, names)
    measure_hard(folder, 20_000, seeds)


def measure_hard(folder: Path, psms: int, seeds: range) -> None:
    """Each study is judged twice: by the engines' scores, and rescored."""
    rows: dict[bool, list[dict[str, float]]] = {False: [], True: []}
    for seed in seeds:
        with tempfile.TemporaryDirectory(dir=folder) as temporary:
            study = simulate(Path(temporary), psms, seed, hard=True)
            for rescore, judged in rows.items():
                judged.append(judge_hard_study(study, rescore=rescore))
    for rescore, judged in rows.items():
        frame = pd.DataFrame(judged)
        _print(f"hard studies of {psms:,} PSMs{', rescored' * rescore}", frame, _HARD_RATES)
        print(f"  {frame.n_localised.mean():,.0f} localised of {frame.n_with_sites.mean():,.0f} with several sites")


def _print(title: str, frame: pd.DataFrame, rates: list[str]) -> None:
    print(f"{len(frame)} {title}; mean ± standard error")
    print(f"  {frame.n_precursors.mean():,.0f} precursors and {frame.n_proteins.mean():,.0f} proteins")
    for name in rates:
        print(f"  {name:30} {frame[name].mean():6.2%} ± {frame[name].sem():.2%}", flush=True)
