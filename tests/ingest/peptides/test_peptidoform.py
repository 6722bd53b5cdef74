import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyteomics import mass

from ingest.errors import UserError
from ingest.peptides.masses import PROTON, RESIDUE_MASSES, WATER
from ingest.peptides.naming import COMMON, Mass
from ingest.peptides.notations import canonical
from ingest.peptides.peptidoform import join, modification_mass, neutral_mass, parse, spell


def test_masses_equal_pyteomics():
    assert pytest.approx({letter: mass.std_aa_mass[letter] for letter in RESIDUE_MASSES}, abs=1e-6) == RESIDUE_MASSES
    assert pytest.approx((mass.calculate_mass(formula="H2O"), mass.nist_mass["H+"][0][0]), abs=1e-8) == (
        WATER,
        PROTON,
    )


@pytest.mark.parametrize(
    "text",
    [
        "PEM+15.995K",
        "PEM[147]K",
        "PEM[147.04]K",
        "PEM[147.0354]K",
        "PEM[+16]K",
        "PEM[+15.9994]K",
        "PEM[147.19]K",
        "PEM[147.1926]K",
        "PEM[15.9949]K",
        "PEM(ox)K",
        "PEM(O)K",
        "PEM(UniMod:35)K",
        "PEM[UNIMOD:35]K",
        "PEM[oxidation]K",
        "_PEM(Oxidation (M))K_",
        "PEM[Hydroxylation]K",
        "_.PEM[+15.99]K._",
        "K.PEM+15.9949K.R",
        "-.PEM(+15.99)K.-",
    ],
)
def test_one_oxidation_in_every_notation(text):
    assert canonical(text) == "PEM[Oxidation]K"


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (
            ["n[43]SEPK", "+42.011SEPK", "_(ac)SEPK_", "S[+42.0106]EPK", ".(Acetyl)SEPK", "n[42.0106]SEPK"],
            "[Acetyl]-SEPK",
        ),
        (["K+42.011EPK", "K[170]EPK"], "K[Acetyl]EPK"),
        (["PEK+42.047R"], "PEK[Trimethyl]R"),
        (["+229.163+42.011PEK", "[+271.1735]-PEK", "[TMT10plex][Acetyl]-PEK"], "[Acetyl][TMT6plex]-PEK"),
        (["K+458.326EP", "n[230]K[357]EP"], "[TMT6plex]-K[TMT6plex]EP"),
        (["Q-17.027EPK", "[-17.0265]-QEPK", "Q[111]EPK", "Q[Ammonia-loss]EPK"], "Q[Gln->pyro-Glu]EPK"),
        (["C+57.021-17.027EK", "C[143]EK", "-17.027C+57.021EK"], "C[Pyro-carbamidomethyl]EK"),
        (["[TMT6plex]-K[+237.1771]AR"], "[TMT6plex]-K[Label:13C(6)15N(2)+TMT6plex]AR"),
        (["K[+112.0524]AR"], "K[+112.0524]AR"),
        (["K[+226.0954]AR"], "K[+226.0954]AR"),
        (["AGpSK", "AGS[MOD:00046]K", "AGS[Formula:HO3P]K", "<[Phospho]@S>AGSK"], "AGS[Phospho]K"),
        (["PEY+79.966K", "PEY[243]K"], "PEY[Phospho]K"),
        (["PEY+79.957K"], "PEY[Sulfo]K"),
        (["PEKc[16]", "PEK-[-0.984]", "PEK[-0.984]"], "PEK-[Amidated]"),
        (["PE[+53.9193]K", "PE[Cation:Fe[II]]K"], "PE[Cation:Fe[II]]K"),
        (["PEC+57.0215+12.3456K", "PEC[+69.3671]K"], "PEC[+69.3671]K"),
        (["PEM[+16.0100]K"], "PEM[+16.0100]K"),
        (["PEK[+42.0000]R"], "PEK[+42.0000]R"),
        (["PEC[+57.0513]K", "PEC[160.19]K", "PEC[+57.0]K"], "PEC[Carbamidomethyl]K"),
        (["[+56.0262]-PEK", "P[+56.026]EK"], "[Propionyl]-PEK"),
        (["PEK[+58.0055]R"], "PEK[Carboxymethyl]R"),
        (["M[+58.0055]EK"], "[Acetyl]-M[Oxidation]EK"),
        (["[Carboxymethyl]-MEK", "M[Carboxymethyl]EK"], "[Carboxymethyl]-MEK"),
        (["[+39.9949]-CEK"], "C[Pyro-carbamidomethyl]EK"),
        (["PEK[+144.1059]R", "PEK[iTRAQ4plex115]R", "PEK[+144.102]R"], "PEK[iTRAQ4plex]R"),
        (["PEK[+304.1990]R", "PEK[+304.2054]R"], "PEK[iTRAQ8plex]R"),
        (["PES[+144.1021]K", "PES[mTRAQ:13C(3)15N(1)]K"], "PES[iTRAQ4plex]K"),
        (["PEM[+15.9871]K"], "PEM[+15.9871]K"),
        (["PEA[+79.9663]K"], "PEA[+79.9663]K"),
        (["PEK[+0.0000]", "n[1]PEK"], "PEK"),
    ],
)
def test_one_spelling_for_one_molecule(texts, expected):
    assert {canonical(text) for text in [*texts, expected]} == {expected}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("PEPM[nothing]K", "not in Unimod"),
        ("PEPM*K", "at '\\*K'"),
        ("PEPXK", "no single mass"),
        ("PEM[+16K", "Cannot read"),
        ("A" * 1001, "limit"),
        ("", "no residues"),
    ],
)
def test_an_unreadable_peptide_is_refused(text, message):
    with pytest.raises(UserError, match=message):
        canonical(text)


def test_isomers_that_are_both_rare_are_told_apart_only_by_name():
    assert modification_mass("Isovaleryl") == modification_mass("Pentanoyl")
    assert canonical("PEK[+84.0575]R") == "PEK[+84.0575]R"
    assert canonical("PEK[Pentanoyl]R") == "PEK[Pentanoyl]R"


@given(st.text("ACKMQSTY", min_size=2, max_size=8), st.data())
def test_a_spelling_keeps_its_mass_and_is_stable(sequence, data):
    masses = st.one_of(st.sampled_from(list(COMMON)).map(modification_mass), st.floats(-50, 500))
    placed = data.draw(st.lists(st.tuples(st.integers(0, len(sequence) + 1), masses), max_size=3))
    found = spell(sequence, [(position, Mass.written(f"{value + 1e-6:.6f}")) for position, value in placed])
    assert neutral_mass(found) == pytest.approx(mass.fast_mass(sequence) + sum(m for _, m in placed), abs=0.01)
    assert join(*parse(found)) == found
    assert neutral_mass(canonical(found)) == pytest.approx(neutral_mass(found), abs=0.01)
