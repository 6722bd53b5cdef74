"""A paragraph for a paper's methods, from what a release and a library search recorded."""

from collections.abc import Iterable, Iterator
from pathlib import PurePath

from duckdb import DuckDBPyConnection as Connection

from kb.browse.visit import Row
from kb.store.rows import records, scalar


def release_methods(con: Connection, release: Row) -> str:
    library = release["library"]
    version = scalar(con, "select max(version) from operations where operation_id = ?", [release["operation_id"]])
    opening = f"The spectral library was {release['origin']} with SpectraKB {version}"
    if release["origin"] == "built":
        sentences = [f"{opening}.", *_evidence(con, release), *_assembly(release)]
    elif release["origin"] == "shared":
        sentences = [f"The spectral library was made with SpectraKB {version}, and shared as a knowledge base."]
    elif release["origin"] == "imported":
        files = records(con, "select path from library_files where library = ?", [library])
        sentences = [f"{opening} from {_listed(PurePath(row['path']).name for row in files)}."]
    else:
        rows = records(con, "from library_operands where library = ? order by operand_order", [library])
        sentences = [f"{opening} from {_listed(row['operand'] for row in rows)} (operation: {rows[0]['operation']})."]
    return " ".join([*sentences, *_spectra(release), _outcome(release)])


def search_methods(search: Row, runs: list[Row]) -> str:
    settings, own = search["settings"], [run for run in runs if not run["is_entrapment"]]
    precursors, fragments = (
        _listed(sorted({run[name] or settings.get(name) or "an unrecorded width" for run in own}), "or")
        for name in ("precursor_tolerance", "fragment_tolerance")
    )
    shift = float(settings.get("max_shift") or 0)
    return (
        f"{_counted(sum(run['n_spectra'] for run in own), 'MS2 spectrum', 'MS2 spectra')} of "
        f"{_counted(len(own), 'run')} were searched with SpectraKB against release {search['release']} of the library "
        f"{search['searched_library']}, with tolerances of {precursors} for precursors and {fragments} for fragments"
        f"{f', allowing mass shifts of up to {shift:g} Da' if shift else ''}. Matches were ranked by the "
        f"{search['score_name']} score and accepted at {_percent(search['psm_fdr'])} FDR, estimated with decoy spectra "
        f"(method: {settings['decoy_method']})."
    )


def _evidence(con: Connection, release: Row) -> Iterator[str]:
    used = records(
        con,
        """
        select
            concat_ws(' ', coalesce(engine, 'an unnamed engine'), engine_version) as engine, fdr_method, psm_fdr,
            score_name = 'spectrakb:rescored' as is_rescored, list(distinct run_id) as runs
        from built_library_runs join searches using (search_id)
        where library = ?
        group by all
        order by all
        """,
        [release["library"]],
    )
    if not used:
        return
    fastas = sorted({PurePath(each["path"]).name for each in release["inputs"] if each["role"] == "proteins"})
    where = release["settings"].get("where")
    yield (
        f"Spectra of {_counted(len({run for row in used for run in row['runs']}), 'run')}"
        f"{f' (chosen by {where})' if where else ''} had been searched with {_listed(row['engine'] for row in used)}"
        f"{f' against {_listed(fastas)}' if fastas else ''}."
    )
    if rescored := [row for row in used if row["is_rescored"]]:
        yield f"{'The' if rescored == used else 'Some'} searches were rescored by a cross-validated logistic model."
    rules = {
        "decoys": "at {} FDR by target-decoy competition",
        "pep": "at {} FDR by their summed posterior error probabilities",
        "zero_decoys": "above the best decoy of each peptide length",
        "vouched": "as given, with no control of the FDR",
    }
    accepted = (rules[row["fdr_method"]].format(_percent(row["psm_fdr"])) for row in used)
    yield f"Each search's peptide-spectrum matches were accepted {_listed(accepted, 'or')}."


def _assembly(release: Row) -> Iterator[str]:
    settings = release["settings"]
    yield (
        f"Following MassIVE-KB (Wang et al. 2018), a spectrum was kept if fragment ions explained at least "
        f"{_percent(settings['min_explained_intensity'])} of its intensity, within "
        f"{float(settings['fragment_tolerance_da']):g} Da ({float(settings['ion_trap_tolerance_da']):g} Da in an ion "
        f"trap), and its precursor was within {float(settings['precursor_tolerance_ppm']):g} ppm "
        f"({float(settings['coarse_precursor_tolerance_da']):g} Da in an ion trap)."
    )
    if release["is_fdr_controlled"]:
        yield (
            f"Precursors were filtered to {_percent(settings['precursor_fdr'])} local FDR by peptide length, in a "
            f"window of {settings['fdr_window']}, and "
            f"{'protein groups' if settings.get('group_proteins') == 'true' else 'proteins'} to "
            f"{_percent(settings['protein_fdr'])} picked FDR (Savitski et al. 2015)."
        )
    if settings["reviewed_only"] == "true":
        yield "Peptides were mapped to reviewed proteins only."
    if settings.get("remove_shifted") == "true":
        yield "Spectra whose fragments showed a mass shift that their peptide lacked were removed."
    if settings["remove_ambiguous"] == "true":
        yield "Spectra that a second peptide explained about as well were left out."
    if least := float(settings.get("min_site_probability", 0)):
        yield f"Modification sites needed a probability of {least:g}."
    chosen = {
        "representative": "the most similar to the others",
        "best": "the one of highest signal-to-noise",
        "consensus": f"the consensus (Lam et al. 2008; peak quorum {_percent(settings['peak_quorum'])})",
    }[settings["spectrum"]]
    yield (
        f"Of each precursor's best {settings['max_candidates']} spectra, at most "
        f"{settings['max_candidates_per_dataset']} from a dataset, {chosen} became its entry."
    )


def _spectra(release: Row) -> Iterator[str]:
    settings = release["settings"]
    if n_peaks := int(settings.get("top_peaks", 0)):
        yield f"Entries were cut to their {n_peaks} tallest peaks."
    if (level := settings.get("quality", "q0")) != "q0":
        yield f"Entries were filtered to SpectraST's quality level {level.upper()}."


def _outcome(release: Row) -> str:
    held = f"Release {release['release']} (digest {release['digest'][:12]}) holds "
    held += _counted(release["n_precursors"], "precursor")
    if not release["is_fdr_controlled"] or release["precursor_fdr"] is None:
        return f"{held}; its FDR is not {'controlled' if release['is_fdr_controlled'] is False else 'estimated here'}."
    held += f" at an estimated FDR of {release['precursor_fdr']:.2%}"
    if release["protein_fdr"] is not None:
        held += f", and {_counted(release['n_proteins'], 'protein')} at {release['protein_fdr']:.2%}"
    return f"{held}."


def _percent(share: str | float) -> str:
    return f"{float(share) * 100:g}%"


def _counted(n: int, one: str, several: str = "") -> str:
    return f"{n:,} {one if n == 1 else several or one + 's'}"


def _listed(names: Iterable[str], word: str = "and") -> str:
    *others, last = dict.fromkeys(names)
    return f"{', '.join(others)} {word} {last}" if others else last
