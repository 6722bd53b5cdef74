"""Tiny studies, written as MGF, pepXML and FASTA, whose right answers can be worked out by hand."""

import re
from dataclasses import dataclass, field
from xml.sax.saxutils import quoteattr

from pyteomics import mass

PROTON = 1.007276466812
DELTAS = {
    "Oxidation": 15.994915,
    "Phospho": 79.966331,
    "Carbamidomethyl": 57.021464,
    "Nethylmaleimide": 125.047679,
}


def residues(peptidoform):
    """Each residue's letter and mass."""
    found = re.findall(r"([A-Z])(?:\[([^]]+)\])?", peptidoform)
    return [(letter, mass.std_aa_mass[letter] + (DELTAS.get(tag) or float(tag or 0))) for letter, tag in found]


def neutral_mass(peptidoform):
    return sum(weight for _, weight in residues(peptidoform)) + mass.calculate_mass(formula="H2O")


def ladder(peptidoform, shift=0.0, n_term=0.0, c_term=0.0):
    """Singly charged b and y ions, with intensities that depend on the peptide."""
    weights = [weight for _, weight in residues(peptidoform)]
    total = neutral_mass(peptidoform)
    peaks = []
    for cut in range(1, len(weights)):
        b = sum(weights[:cut])
        peaks.append((b + PROTON + shift + n_term, 20 + int(b) % 50))
        peaks.append((total - b + PROTON + shift + c_term, 60 + int(b) % 90))
    return sorted(peaks)


@dataclass
class Hit:
    peptidoform: str
    score: float = 1e-9
    protein: str = "P1"


@dataclass
class Scan:
    hits: list[Hit]
    peaks: list | None = None
    charge: int = 2
    error_ppm: float = 0.0
    number: int | None = None
    mz: float = field(init=False)

    def __post_init__(self):
        self.mz = (neutral_mass(self.hits[0].peptidoform) / self.charge + PROTON) * (1 + self.error_ppm * 1e-6)
        self.peaks = self.peaks or ladder(self.hits[0].peptidoform)


def scan(peptidoform, score=1e-9, protein="P1", *others, **options):
    return Scan([Hit(peptidoform, score, protein), *others], **options)


def junk_decoy():
    """A poor decoy match, which shows that the search had decoys and changes nothing else."""
    return scan("WWHHWWHHK", 50.0, "DECOY_P1", number=999_999)


def write_run(folder, name, scans, score="expect", engine="Comet", spectra=True):
    """Write NAME.mgf and NAME.pep.xml, and return the results' path."""
    folder.mkdir(parents=True, exist_ok=True)
    mgf, queries = [], []
    for index, each in enumerate(scans, 1):
        number = each.number or index
        peaks = "".join(f"{mz:.5f} {intensity}\n" for mz, intensity in each.peaks)
        mgf.append(
            f"BEGIN IONS\nTITLE=scan={number}\nSCANS={number}\nPEPMASS={each.mz:.6f}\nCHARGE={each.charge}+\n"
            f"RTINSECONDS={number % 1000 + 0.5}\n{peaks}END IONS\n"
        )
        hits = "".join(_hit(hit, rank, score) for rank, hit in enumerate(each.hits, 1))
        queries.append(
            f'<spectrum_query spectrum="x.{number}.{number}.{each.charge}" start_scan="{number}" end_scan="{number}" '
            f'precursor_neutral_mass="{(each.mz - PROTON) * each.charge:.6f}" assumed_charge="{each.charge}" '
            f'index="{index}"><search_result>{hits}</search_result></spectrum_query>\n'
        )
    if spectra:
        (folder / f"{name}.mgf").write_text("".join(mgf))
    path = folder / f"{name}.pep.xml"
    path.write_text(
        '<?xml version="1.0"?>\n<msms_pipeline_analysis xmlns="http://regis-web.systemsbiology.net/pepXML">\n'
        f'<msms_run_summary base_name={quoteattr(name)} raw_data=".mgf">\n'
        f'<search_summary search_engine="{engine}" precursor_mass_type="monoisotopic">'
        '<parameter name="peptide_mass_tolerance" value="10"/></search_summary>\n'
        f"{''.join(queries)}</msms_run_summary></msms_pipeline_analysis>\n"
    )
    return path


def _hit(hit, rank, score):
    parts = residues(hit.peptidoform)
    modified = "".join(
        f'<mod_aminoacid_mass position="{position}" mass="{weight:.6f}"/>'
        for position, (letter, weight) in enumerate(parts, 1)
        if weight != mass.std_aa_mass[letter]
    )
    first, *others = hit.protein.split()
    value = f'<search_score name="{score}" value="{hit.score!r}"/>'
    if score == "peptideprophet":
        value = (
            f'<analysis_result analysis="peptideprophet"><peptideprophet_result probability="{hit.score}"/>'
            "</analysis_result>"
        )
    return (
        f'<search_hit hit_rank="{rank}" peptide="{"".join(letter for letter, _ in parts)}" protein="{first}" '
        f'calc_neutral_pep_mass="{neutral_mass(hit.peptidoform):.6f}">'
        + "".join(f'<alternative_protein protein="{other}"/>' for other in others)
        + (f"<modification_info>{modified}</modification_info>" if modified else "")
        + f"{value}</search_hit>"
    )


def write_fasta(path, proteins):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(f">{header}\n{sequence}\n" for header, sequence in proteins.items()))
    return path


def peptides(n, length=9):
    """Distinct tryptic peptides with no I or L, of which none reverses into another."""
    letters = "ADEFGHNPQSTVY"
    return [
        "M" + "".join(letters[(i * 7919 // 13**place + place) % 13] for place in range(length - 2)) + "K"
        for i in range(1, n + 1)
    ]


def rows(base, query, parameters=()):
    with base.connect() as con:
        return con.execute(query, parameters).fetchall()


def values(base, query, parameters=()):
    return [row[0] for row in rows(base, query, parameters)]


# The settings that give release 1's library.
RULES_OF_RELEASE_1 = {
    "group_proteins": False,
    "replace_ambiguous": False,
    "ambiguity_share": 1,
    "keep_localised_isomers": False,
}


def write_gene_models(base, path):
    """A chromosome for each protein, of one exon."""
    proteins = base.sql("select accession, length(sequence) from proteins where not is_decoy").to_numpy()
    genes = (f'{name}\t.\tCDS\t1\t{3 * size}\t.\t+\t0\ttranscript_id "{name}";\n' for name, size in proteins)
    path.write_text("".join(genes))
    return path
