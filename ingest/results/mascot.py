"""Mascot's .dat: a MIME document in which the target, decoy and error-tolerant searches each have their sections."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from ingest.annotations.decoys import PREFIX
from ingest.errors import FAULTS, UserError, cause_of
from ingest.report import Report
from ingest.results.hit_rows import Found, HitRow, QueryRow, in_blocks
from ingest.results.hits import Block
from ingest.results.mascot_peptides import Modifier
from ingest.results.mascot_sections import Query, Sections, opened
from ingest.results.proved import NO_HIT
from ingest.spectra import mgf_fields
from ingest.spectra.batches import NEGATIVE_MODE
from ingest.spectra.native_ids import native_id_in_title

UNCONTROLLED = "an error-tolerant hit, whose search had no decoys"

_SEARCHES = ("peptides", "et_peptides", "decoy_peptides", "et_decoy_peptides", "decoy_et_peptides")
_READ = {"subst", "et_mods", "summed_mods", "local_mods", "comp", "drange", "qexp", "qmatch", "INDEX", "IT_MODS"}
_RESTATED = r"qmass|mass_m(?:in|ax)|et_mods_\w+|\w+_nl"
_PERSONAL = ("LICENSE", "USERNAME", "USEREMAIL", "USERID")
_ACCESSION = re.compile(r'"\s*([^"\s]+)[^"]*":')
# The identity threshold, at which 0.05 random hits are expected, is 10 log10 of the number of candidates.
_EXPECTED_AT_THRESHOLD, _FEWEST_CANDIDATES = 0.05, 20


def read(path: Path, report: Report) -> Iterator[Block]:
    return in_blocks(_found(path, report))


def _found(path: Path, report: Report) -> Iterator[Found]:
    with opened(path, report, with_peaks=False) as file:
        modifier, left_out = _modifier(path, file), _describe(path, file, report)
        run, keys = file.settings["parameters"].get("FILE", ""), set[str]()
        has_decoys = "decoy_peptides" in file.names
        for query in file.queries():
            keys.update(re.sub(r"^p\d+_?", "", key) for section in query.sections.values() for key in section)
            searches = [name for name in query.sections if name.endswith("peptides")]
            if not searches:
                report.left_out[NO_HIT] += 1
                continue
            row = None
            with report.one_record(path, query.line):
                row = _query_row(run, query)
            # Targets come first, so that a peptide which both databases hold is a target.
            for search in sorted(searches, key=lambda name: "decoy" in name) if row else ():
                for rank, (line, values) in sorted(_by_rank(query, search).items()):
                    if search in left_out:
                        report.left_out[left_out[search]] += 1
                        continue
                    with report.one_record(path, line):
                        hit = _hit(query, search, rank, values, modifier)
                        if (hit.charge or 0) < 0:
                            report.left_out[NEGATIVE_MODE] += 1
                        elif row:
                            yield row, hit if has_decoys else hit._replace(is_decoy=hit.is_decoy or None)
        report.account((key.lower() for key in keys - _READ - mgf_fields.KEYS if key), _RESTATED)


def _modifier(path: Path, file: Sections) -> Modifier:
    is_average = file.settings["parameters"].get("MASS", "").lower() == "average"
    try:
        return Modifier(file.settings["masses"], " ".join(file.quantitation), is_average=is_average)
    except FAULTS as error:
        raise UserError(f"{path}, in the masses section: {cause_of(error)}. Copy the file again.") from error


def _describe(path: Path, file: Sections, report: Report) -> dict[str, str]:
    """Returns the sections of hits that cannot be used, and why."""
    if "peptides" not in file.names:
        raise UserError(
            f"{path} has no peptides section, as with a mass fingerprint. Give the results of an MS/MS ions search."
        )
    header = file.settings["header"]
    report.engine, report.engine_version, report.database = "Mascot", header.get("version"), header.get("fastafile")
    report.parameters |= {
        key: text for key, text in file.settings["parameters"].items() if text and key not in _PERSONAL
    }
    report.decisions.append("expectation values are computed from each query's identity threshold")
    others = (name for name in file.names if name.endswith("peptides") and name not in _SEARCHES)
    left_out = {name: f"a hit in the section {name}, which is not read" for name in others}
    if "et_peptides" in file.names and not file.names & set(_SEARCHES[3:]):
        if "decoy_peptides" in file.names:
            left_out["et_peptides"] = UNCONTROLLED
        else:
            report.warnings.append(
                "its error-tolerant hits come from a second search of only the proteins already found, "
                "so their error rate may be higher than estimated"
            )
    return left_out


def _query_row(run: str, query: Query) -> QueryRow:
    header, has_index = query.header(), bool(query.values("query").get("INDEX"))
    return QueryRow(
        run,
        native_id_in_title(header.title or "") if has_index else header.native_id,
        header.title,
        header.scan,
        header.position if has_index else None,
        header.precursor_mz,
        header.rt_seconds,
        header.ion_mobility,
        header.ion_mobility_unit,
        header.faims_cv,
    )


def _by_rank(query: Query, search: str) -> dict[int, tuple[int, dict[str, str]]]:
    """Each hit's line, and its values by the ends of their keys. The hit's own is under the empty key."""
    lines: dict[int, int] = {}
    values: dict[int, dict[str, str]] = defaultdict(dict)
    for key, (line, value) in query.sections[search].items():
        rank, _, ending = key[1:].partition("_")
        values[int(rank)][ending] = value
        if not ending:
            lines[int(rank)] = line
    return {rank: (line, values[rank]) for rank, line in lines.items()}


def _hit(query: Query, search: str, rank: int, values: dict[str, str], modifier: Modifier) -> HitRow:
    core, _, proteins = values[""].partition(";")
    fields, summary, is_decoy = core.split(","), search.replace("peptides", "summary"), "decoy" in search
    stated, score = float(fields[1]), float(fields[7])
    if not abs(score) < 1e4:
        raise ValueError(f"{fields[7][:60]!r} is no ions score")
    scores = {"ions score": score}
    # An error-tolerant hit is the best of both passes' candidates.
    counts = [query.values(name).get("qmatch") for name in {summary, summary.replace("et_", "")}]
    if all(counts):
        candidates = max(sum(int(count or 0) for count in counts), _FEWEST_CANDIDATES)
        scores["expectation value"] = _EXPECTED_AT_THRESHOLD * candidates * 10 ** (-score / 10)
    return HitRow(
        modifier.peptide(fields[4], fields[6], stated, values, query.values("query").get("IT_MODS", "")),
        query.precursor(summary)[1],
        # A decoy protein has its target's accession.
        [PREFIX * is_decoy + name for name in dict.fromkeys(_ACCESSION.findall(proteins))],
        scores,
        is_decoy,
        rank,
        stated,
    )
