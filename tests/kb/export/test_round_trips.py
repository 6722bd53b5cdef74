"""Export and import again, in every format that has both: all that the format can hold comes back."""

import itertools

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from kb import KnowledgeBase
from tests.handmade import PROTON, ladder, neutral_mass, rows

TAGS = {"M": "Oxidation", "C": "Carbamidomethyl", "S": "Phospho", "K": "TMT6plex", "E": "+112.3456"}
EVERYTHING = {"proteins", "seconds", "irt", "mobility", "replicates", "fragmentation", "peaks"}
# Beside the peptidoform and its charge. A table holds the tallest backbone ions, and one time with no unit.
HOLDS = {
    "mgf": EVERYTHING,
    "msp": EVERYTHING,
    "sptxt": EVERYTHING,
    "mzSpecLib.txt": EVERYTHING,
    "blib": {"proteins", "seconds", "mobility", "replicates", "peaks"},
    "dlib": {"proteins", "irt", "replicates", "peaks"},
    "tsv": {"proteins", "irt", "mobility"},
    "csv": {"proteins", "irt", "mobility"},
}
COLUMNS = {
    "proteins": "proteins",
    "seconds": "round(library_rt_seconds, 1)",
    "irt": "round(irt, 2)",
    "mobility": "(round(ion_mobility, 4), ion_mobility_unit)",
    "replicates": "n_replicates",
    "fragmentation": "fragmentation",
    "peaks": "list_transform(list_zip(mz, intensity), lambda p: (p[1], round(p[2] / list_max(intensity), 4)))",
}


@st.composite
def peptidoforms(draw):
    letters = "A" + draw(st.text("ACDEFGHKLMNSTVY", min_size=6, max_size=14)) + "R"
    tagged = "".join(f"{each}[{TAGS[each]}]" if each in TAGS and draw(st.booleans()) else each for each in letters)
    return draw(st.sampled_from(["", "", "[Acetyl]-", "[TMT6plex]-"])) + tagged


ENTRY = st.fixed_dictionaries(
    {
        "CHARGE": st.integers(2, 4),
        "PROTEIN": st.sets(st.sampled_from(["P12345", "Q8U1T1-2", "ENSP01"]), min_size=1).map(sorted).map(";".join),
        "RTINSECONDS": st.integers(1, 9000),
        "IRT": st.integers(-4000, 15000).map(lambda n: n / 100 or 1),
        "ION_MOBILITY": st.integers(600, 1600).map(lambda n: n / 1000),
        "REPLICATES": st.integers(1, 50),
    }
)


def record(form, fields):
    tag, _, body = form.rpartition("-")
    n_term = {"": 0, "[Acetyl]": 42.010565, "[TMT6plex]": 229.162932}[tag]
    body = body.replace("TMT6plex", "+229.162932")
    header = fields | {
        "PEPMASS": (neutral_mass(body) + n_term) / fields["CHARGE"] + PROTON,
        "SEQ": form,
        "FRAGMENTATION": "HCD",
    }
    lines = [f"{key}={value}" for key, value in header.items()]
    lines += [f"{mz:.4f} {height}" for mz, height in ladder(body, n_term=n_term)]
    return "\n".join(["BEGIN IONS", *lines, "END IONS\n"])


@settings(max_examples=2, phases=[Phase.generate])
@given(st.dictionaries(peptidoforms(), ENTRY, min_size=25, max_size=30))
@pytest.mark.long
def test_a_library_comes_back(tmp_path_factory, entries):
    folder = tmp_path_factory.mktemp("trip")
    base = KnowledgeBase(folder / "k.duckdb")
    (folder / "first.mgf").write_text("".join(itertools.starmap(record, entries.items())))
    assert base.import_library(folder / "first.mgf", "main").n_precursors[0] == len(entries)
    for suffix, held in HOLDS.items():
        base.export(folder / f"out.{suffix}")
        base.import_library(folder / f"out.{suffix}", suffix)
        listed = ", ".join(COLUMNS[name] for name in sorted(held))
        query = f"select peptidoform, charge, {listed} from library_entries where library = ? order by all"
        assert rows(base, query, [suffix]) == rows(base, query, ["main"]), suffix
    base.export(folder / "again.tsv", "tsv")
    assert (folder / "again.tsv").read_text() == (folder / "out.tsv").read_text()


def test_a_file_s_own_annotations_are_kept(base, tmp_path):
    """The peaks alone would give the last no name."""
    lines = [
        f"AGGGEGGGSK\t2\t388.67778\t10\t{mz}\t100\t{series}\t{number}\t1"
        for mz, series, number in (("348.18776", "y", 4), ("372.15137", "b", 5), ("431.18849", "x", 5))
    ]
    header = "ModifiedPeptide PrecursorCharge PrecursorMz iRT ProductMz LibraryIntensity "
    header += "FragmentType FragmentSeriesNumber FragmentCharge"
    (tmp_path / "a.tsv").write_text("\n".join([header.replace(" ", "\t"), *lines]) + "\n")
    base.import_library(tmp_path / "a.tsv", "main")
    base.export(tmp_path / "out.sptxt")
    peaks = (tmp_path / "out.sptxt").read_text().split("NumPeaks: 3\n")[1].split()
    assert [label.split("/")[0] for label in peaks[2::3]] == ["y4", "b5", "x5"]
