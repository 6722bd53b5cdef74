import csv
import hashlib
from collections import Counter

import pandas as pd
import pytest
from pyteomics import mgf

from kb import UserError
from tests.handmade import junk_decoy, peptides, rows, scan, values, write_fasta, write_run


def test_replicates_are_the_candidates_and_are_dealt_by_sequence(built, tmp_path):
    written = built.export(tmp_path / "s.parquet", replicates=True, split="0.8,0.1,0.1")
    parts = [pd.read_parquet(tmp_path / f"s.{name}.parquet") for name in ("train", "validation", "test")]
    assert list(written.n_spectra) == list(map(len, parts))
    for part, (low, high) in zip(parts, [(0, 0.8), (0.8, 0.9), (0.9, 1)], strict=True):
        digests = [hashlib.md5(each.replace("I", "L").encode()).hexdigest() for each in part.sequence]
        assert all(low <= int(digest[:8], 16) / 2**32 < high for digest in digests)
    every = pd.concat(parts)
    query = "select peptidoform, charge, n_candidates from entry_details join entry_spectra using (precursor_id)"
    counts = {(form, charge): n for form, charge, n in rows(built, f"{query} where not is_decoy")}
    assert Counter(zip(every.peptidoform, every.charge, strict=True)) == counts
    stored = dict(rows(built, "select usi, len(mz) from psm_provenance join peaks using (spectrum_id)"))
    assert all(stored[usi] == len(mz) for usi, mz in zip(every.usi, every.mz, strict=True))

    built.export(tmp_path / "s.mgf", replicates=True, proteins=every.proteins.iloc[0][0])
    by_usi = every.set_index("usi")
    with mgf.MGF(str(tmp_path / "s.mgf")) as spectra:
        read = list(spectra)
    assert read
    for spectrum in read:
        stated, own = spectrum["params"], by_usi.loc[spectrum["params"]["usi"]]
        assert (stated["proforma"], stated["fragmentation"]) == (own.peptidoform, own.fragmentation)
        assert spectrum["m/z array"] == pytest.approx(own.mz)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("s.mgf", {"replicates": True, "split": "0.9,0.2"}, "add up to 1"),
        ("s.mgf", {"replicates": True, "split": "most,rest"}, "add up to 1"),
        ("s.mgf", {"split": [0.5, 0.5]}, "needs --replicates"),
        ("s.msp", {"replicates": True}, ".mgf, .mgf.gz or .parquet"),
    ],
)
def test_a_wrong_request_for_replicates_is_refused(built, tmp_path, name, options, message):
    with pytest.raises(UserError, match=message):
        built.export(tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.long
def test_a_list_fills_up_with_the_precursors_seen_most(base, tmp_path):
    forms = peptides(4)
    seen = dict(zip(forms, (1, 2, 4, 3), strict=True))
    scans = [scan(form, 1e-20 if n == 1 else 1e-9, error_ppm=copy) for form, n in seen.items() for copy in range(n)]
    fasta = write_fasta(tmp_path / "p.fasta", {"P1": "".join(forms)})
    base.ingest(write_run(tmp_path, "a", [*scans, junk_decoy()]), dataset="a", fasta=fasta)
    base.build()
    assert [seen[form] for form in values(base, "select peptidoform from assay_picks order by pick")] == [4, 3, 2, 1]
    for options, expected in (({"picks": 3}, {2, 3, 4}), ({"picks": 3, "proteotypic": True}, {4}), ({}, {4})):
        base.export(tmp_path / "l.csv", table="inclusion", **options)
        assert {seen[row["PeptideSequence"]] for row in csv.DictReader((tmp_path / "l.csv").open())} == expected
