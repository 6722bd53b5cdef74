"""The same modified peptides, written as each program would, come back as the same peptidoforms."""

from typing import NamedTuple

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyteomics import mass

from ingest import formats
from ingest.report import Report
from tests.handmade import PROTON


class Mod(NamedTuple):
    name: str
    delta: float
    unimod: int
    psi_mod: str
    short: str


ACETYL = Mod("Acetyl", 42.010565, 1, "MOD:00394", "ac")
PHOSPHO = Mod("Phospho", 79.966331, 21, "MOD:00696", "ph")
CARBAMIDOMETHYL = Mod("Carbamidomethyl", 57.021464, 4, "MOD:00397", "cam")
VARIABLE = {
    "M": Mod("Oxidation", 15.994915, 35, "MOD:00719", "ox"),
    "N": Mod("Deamidated", 0.984016, 7, "MOD:00400", "de"),
}
VARIABLE |= dict.fromkeys("STY", PHOSPHO)


class Peptide(NamedTuple):
    sequence: str
    mods: dict  # By position, 0 being the N-terminus.

    @property
    def mass(self):
        return mass.fast_mass(self.sequence) + sum(each.delta for each in self.mods.values())

    @property
    def mz(self):
        return self.mass / 2 + PROTON

    def inline(self, tag, terminus=None, without=None):
        shown = {at: each for at, each in self.mods.items() if each != without}
        start = (terminus or tag)(shown[0], "") if 0 in shown else ""
        return start + "".join(a + (tag(shown[at], a) if at in shown else "") for at, a in enumerate(self.sequence, 1))

    def listed(self, item, separator):
        return separator.join(item(at, self.sequence[max(at - 1, 0)], each) for at, each in sorted(self.mods.items()))

    def peaks(self):
        weights = [mass.std_aa_mass[letter] for letter in self.sequence]
        for at, each in self.mods.items():
            weights[max(at - 1, 0)] += each.delta
        b = [sum(weights[:cut]) for cut in range(1, len(weights))]
        return [f"{ion + PROTON:.4f}\t100\n" for ion in sorted(b + [self.mass - each for each in b])]


@st.composite
def peptides(draw):
    sequence = draw(st.sampled_from("AGLV")) + draw(st.text("ACDMNSSTYL", min_size=5, max_size=10)) + "K"
    mods = {0: ACETYL} if draw(st.booleans()) else {}
    for at, letter in enumerate(sequence, 1):
        if letter == "C" or (letter in VARIABLE and draw(st.booleans())):
            mods[at] = VARIABLE.get(letter, CARBAMIDOMETHYL)
    return Peptide(sequence, mods)


def whole(mod, letter):
    return mod.delta + (mass.std_aa_mass[letter] if letter else 1.007825)


def proforma(peptide):
    return peptide.inline(lambda m, a: f"[{m.name}]" + "-" * (not a))


def table(header, row):
    return lambda found: "".join(
        "\t".join(map(str, cells)) + "\n" for cells in [header.split("|"), *(row(n, p) for n, p in enumerate(found, 1))]
    )


def plain(spell, stated=lambda p: p.mass):
    return table("scan|peptide|charge|calc_mass|score", lambda n, p: (n, spell(p), 2, f"{stated(p):.4f}", 1))


def with_list(item, separator=";"):
    return table(
        "scan|sequence|modifications|charge|score",
        lambda n, p: (n, p.sequence, p.listed(item, separator), 2, 1),
    )


def mztab(label):
    rows = table(
        "PSH|sequence|modifications|charge|calc_mass_to_charge|spectra_ref",
        lambda n, p: (
            "PSM",
            p.sequence,
            p.listed(lambda at, a, m: f"{at}-{label(m)}", ",") or "null",
            2,
            p.mz,
            f"ms_run[1]:scan={n}",
        ),
    )
    return lambda found: "MTD\tmzTab-version\t1.0.0\n" + rows(found)


def pepxml(terminus):
    def hit(p):
        start = f' mod_nterm_mass="{terminus(p.mods[0]):.4f}"' if 0 in p.mods else ""
        listed = p.listed(
            lambda at, a, m: f'<mod_aminoacid_mass position="{at}" mass="{whole(m, a):.4f}"/>' * bool(at), ""
        )
        return (
            f'<spectrum_query assumed_charge="2"><search_result><search_hit peptide="{p.sequence}" '
            f'calc_neutral_pep_mass="{p.mass}"><modification_info{start}>{listed}</modification_info></search_hit>'
            "</search_result></spectrum_query>"
        )

    return lambda found: f"<msms_pipeline_analysis>{''.join(map(hit, found))}</msms_pipeline_analysis>"


def mzid(stated):
    def write(found):
        listed = "".join(
            f'<Peptide id="{n}"><PeptideSequence>{p.sequence}</PeptideSequence>'
            + p.listed(lambda at, a, m: f'<Modification location="{at}" monoisotopicMassDelta="{m.delta}"/>', "")
            + "</Peptide>"
            for n, p in enumerate(found)
        )
        results = "".join(
            f'<SpectrumIdentificationResult spectrumID="index={n}"><SpectrumIdentificationItem chargeState="2" '
            f'peptide_ref="{n}" calculatedMassToCharge="{stated(p)}"/></SpectrumIdentificationResult>'
            for n, p in enumerate(found)
        )
        return f'<MzIdentML>{listed}<SpectraData id="s" location="run"/>{results}</MzIdentML>'

    return write


def msp(name, position=None):
    def entry(p):
        mods = (
            "".join(["Mods=", str(len(p.mods)), p.listed(lambda at, a, m: f"/{position(at)},{a},{m.name}", "")])
            if position
            else ""
        )
        return (
            f"Name: {name(p)}/2\nComment: {mods} Parent={p.mz:.5f}\nNum peaks: {len(p.peaks())}\n{''.join(p.peaks())}\n"
        )

    return lambda found: "".join(map(entry, found))


def tpp(p):
    return p.inline(lambda m, a: f"{'n' * (not a)}[{whole(m, a):.0f}]")


def comet_list(p):
    return p.listed(lambda at, a, m: f"{max(at, 1)}_V_{m.delta:.6f}" + "_n" * (not at), ",") or "-"


def fragger_list(p):
    return p.listed(lambda at, a, m: f"{f'{at}{a}' if at else 'N-term'}({m.delta:.4f})", ", ")


DIALECTS = {
    "ProForma": plain(proforma),
    "ProForma with a global modification": plain(
        lambda p: (
            "<[Carbamidomethyl]@C>" + p.inline(lambda m, a: f"[U:{m.name}]" + "-" * (not a), without=CARBAMIDOMETHYL)
        )
    ),
    "MS-GF+, with MH+": plain(lambda p: f"K.{p.inline(lambda m, a: f'{m.delta:+.3f}')}.A", lambda p: p.mass + PROTON),
    "TPP": plain(tpp),
    "unsigned differences": plain(lambda p: p.inline(lambda m, a: f"{'n' * (not a)}[{m.delta:.4f}]")),
    "Skyline's rounded masses": plain(lambda p: p.inline(lambda m, a: f"[{m.delta:+.1f}]")),
    "DIA-NN": plain(lambda p: p.inline(lambda m, a: f"(UniMod:{m.unimod})")),
    "OpenMS": plain(lambda p: p.inline(lambda m, a: f"{'.' * (not a)}({m.name})")),
    "Proteome Discoverer's list": with_list(lambda at, a, m: f"{f'{a}{at}' if at else 'N-Term'}({m.name})", "; "),
    "a list from 1": with_list(lambda at, a, m: f"{m.name}@{a}{at}"),
    "a list from 0": with_list(lambda at, a, m: f"{m.name}@{a}{at - 1}"),
    "MaxQuant, which leaves out the fixed one": table(
        "Raw file|Scan number|Modified sequence|Charge|m/z|Matches",
        lambda n, p: ("run", n, f"_{p.inline(lambda m, a: f'({m.short})', without=CARBAMIDOMETHYL)}_", 2, p.mz, ""),
    ),
    "Comet": table(
        "scan|num|charge|calc_neutral_mass|plain_peptide|protein|modifications",
        lambda n, p: (n, 1, 2, p.mass, p.sequence, "P1", comet_list(p)),
    ),
    "Crux": table(
        "scan|charge|spectrum precursor m/z|peptide mass|sequence|modifications",
        lambda n, p: (n, 2, p.mz, p.mass, p.sequence, comet_list(p)),
    ),
    "MSFragger": table(
        "scannum|charge|peptide|protein|calc_neutral_pep_mass|modification_info",
        lambda n, p: (n, 2, p.sequence, "P1", p.mass, fragger_list(p)),
    ),
    "FragPipe": table(
        "Spectrum|Peptide|Charge|Calculated Peptide Mass|Assigned Modifications",
        lambda n, p: (f"run.{n}.{n}.2", p.sequence, 2, p.mass, fragger_list(p)),
    ),
    "MetaMorpheus's names": plain(lambda p: p.inline(lambda m, a: f"[Common Variable:{m.name} on {a or 'X'}]")),
    "mzTab with Unimod": mztab(lambda m: f"UNIMOD:{m.unimod}"),
    "mzTab with PSI-MOD": mztab(lambda m: m.psi_mod),
    "mzTab with masses": mztab(lambda m: f"CHEMMOD:{m.delta:+.4f}"),
    "pepXML": pepxml(lambda m: whole(m, "")),
    "pepXML with terminal differences": pepxml(lambda m: m.delta),
    "mzIdentML": mzid(lambda p: p.mz),
    "mzIdentML without protons": mzid(lambda p: p.mass / 2),
    "NIST's msp": msp(lambda p: p.sequence, lambda at: max(at - 1, 0)),
    "MS2PIP's msp": msp(lambda p: p.sequence, lambda at: at),
    "sptxt": msp(tpp, lambda at: at - 1),
    "an msp with names alone": msp(tpp),
    "MassIVE-KB's MGF": lambda found: "".join(
        f"BEGIN IONS\nPEPMASS={p.mz}\nCHARGE=2\nSEQ={p.inline(lambda m, a: f'{m.delta:+.3f}')}\n"
        f"{''.join(p.peaks())}END IONS\n"
        for p in found
    ),
}


@pytest.mark.parametrize("dialect", DIALECTS)
@settings(max_examples=15)
@given(found=st.lists(peptides(), min_size=8, max_size=12, unique_by=proforma))
def test_every_dialect_gives_the_same_peptidoforms(tmp_path, dialect, found):
    path, report = tmp_path / "file", Report()
    path.write_text(DIALECTS[dialect](found))
    known = formats.detect(path)
    batches = (known.read if known.role == "results" else known.read_library)(path, report)
    assert [form for batch in batches for form in batch["peptidoform"].to_pylist()] == list(map(proforma, found))
    assert not report.left_out
