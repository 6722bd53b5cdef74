"""Pass libraries of real spectra through DIA-NN and OpenMS, and compare what they give back with the libraries.

These libraries have no mobility, no modified C-terminus and no unknown mass. The library `altered` adds all three to
real spectra, whose peaks move with the masses.
"""

import argparse
import logging
import re
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import pyopenms
from pyteomics import mass, mgf

from ingest.peptides.peptidoform import modification_mass, parse
from kb import KnowledgeBase

KEY = ["sequence", "masses", "charge", "is_decoy"]
# What comes before the peptide, after its first residue and after the peptide, and what b and y ions then gain.
ALTERATIONS = [
    ("", "", "", 0, 0),
    ("[Acetyl]-", "", "", 42.010565, 0),
    ("[+112.3456]-", "", "", 112.3456, 0),
    ("", "[+112.3456]", "", 112.3456, 0),
    ("[Acetyl]-", "[+12.3456]", "", 54.356165, 0),
    ("", "", "-[Amidated]", 0, -0.984016),
    ("", "", "-[+5.4321]", 0, 5.4321),
]


def libraries(data: Path, folder: Path) -> Iterator[tuple[str, KnowledgeBase]]:
    pyrococcus, phospho = data / "pfuriosus", data / "formats/pair_phospho_pyascore"
    base = KnowledgeBase(folder / "pfuriosus.duckdb")
    files = [pyrococcus / "part_a.pep.xml.gz", pyrococcus / "part_a.mgf"]
    base.ingest(files, dataset="a", fasta=pyrococcus / "pyro_crap_td.fasta")
    base.build()
    yield "pfuriosus", base
    base.export(folder / "real.mgf")
    _alter(folder / "real.mgf", folder / "altered.mgf")
    _annotate(phospho, folder / "phospho.mgf")
    for name, path in {
        "altered": folder / "altered.mgf",
        "phospho": folder / "phospho.mgf",
        "MassIVE-KB": next(data.glob("formats/sptxt/massivekb*")),
        "NIST BSA": data / "formats/msp/nist-bsa_consensus.msp",
    }.items():
        base = KnowledgeBase(folder / f"{name}.duckdb")
        base.import_library(path, "main")
        yield name, base


def _alter(source: Path, target: Path) -> None:
    spectra = [each for each in mgf.read(str(source), use_index=False) if each["params"]["seq"].isalpha()]
    for number, spectrum in enumerate(spectra):
        before, on_first, after, b_gain, y_gain = ALTERATIONS[number % len(ALTERATIONS)]
        fields, peaks = spectrum["params"], spectrum["m/z array"].copy()
        sequence, mz = fields["seq"], fields["pepmass"][0] + (b_gain + y_gain) / fields["charge"][0]
        for cut in range(1, len(sequence)):
            for piece, series, gain in ((sequence[:cut], "b", b_gain), (sequence[cut:], "y", y_gain)):
                spectrum["m/z array"][abs(peaks - mass.fast_mass(piece, ion_type=series, charge=1)) < 0.02] += gain
        spectrum["params"] = {key: fields[key] for key in ("charge", "protein", "rtinseconds")} | {
            "seq": f"{before}{sequence[0]}{on_first}{sequence[1:]}{after}",
            "pepmass": mz,
            "ion_mobility": round(0.6 + mz / 2000, 4),
        }
    mgf.write(spectra, str(target))


def _annotate(folder: Path, target: Path) -> None:
    """The search has too few spectra for an FDR, so its best hits are taken as they are."""
    base = KnowledgeBase(target.with_suffix(".search.duckdb"))
    base.ingest([folder / "test_psms.pep.xml", folder / "test_spectra.mzML"], dataset="phospho", vouch=True)
    base.build()
    base.export(target)


def _gains(sequence: str, modifications: list[tuple[int, float]]) -> tuple[float, ...]:
    """Each residue's added mass, with that of its terminus. Positions count from 1."""
    gains = [0.0] * len(sequence)
    for position, gain in modifications:
        gains[min(max(position, 1), len(sequence)) - 1] += gain
    return tuple(round(gain, 2) for gain in gains)


def held(base: KnowledgeBase) -> pd.DataFrame:
    """The library itself, not by way of any export."""
    entries = base.sql("from library_entries where not is_decoy")
    parsed = [parse(each) for each in entries.peptidoform]
    return entries.assign(
        masses=[_gains(sequence, [(at, modification_mass(tag)) for at, tag in tags]) for sequence, tags in parsed],
        time=(entries.library_rt_seconds / 60).fillna(0),
    )


def through_diann(program: Path, table: Path) -> pd.DataFrame:
    out = table.with_suffix(".diann.tsv")
    words = [program, "--lib", table, "--gen-spec-lib", "--out-lib", out, "--out", table.with_suffix(".report.tsv")]
    if pd.read_csv(table, sep="\t").Decoy.any():
        words.append("--export-decoys")
    out.unlink(missing_ok=True)
    said = subprocess.run(list(map(str, words)), capture_output=True, cwd=table.parent)
    for line in re.findall(r"(?:WARNING|ERROR).*", said.stdout.decode()):
        print(f"    DIA-NN: {line[:110]}")
    rows = pd.read_csv(out, sep="\t", keep_default_na=False)

    def masses(peptide: str) -> tuple[float, ...]:
        sequence, found = "", []
        for letters, name in re.findall(r"([A-Z]+)|\(([^)]+)\)", peptide):
            sequence += letters
            found += [(len(sequence), modification_mass(name))] if name else []
        return _gains(sequence, found)

    rows["LibraryIntensity"] *= 10_000  # DIA-NN scales the tallest to 1.
    return _plain(rows.assign(masses=rows.ModifiedPeptide.map(masses)), "UniprotID", "Tr_recalibrated", "decoy")


def through_openms(table: Path) -> pd.DataFrame:
    out, loaded = table.with_suffix(".openms.tsv"), pyopenms.TargetedExperiment()
    pyopenms.TransitionTSVFile().convertTSVToTargetedExperiment(str(table), loaded)
    pyopenms.TransitionTSVFile().convertTargetedExperimentToTSV(str(out), loaded)
    masses = {
        peptide.id: _gains(peptide.sequence, [(each.location + 1, each.mono_mass_delta) for each in peptide.mods])
        for peptide in loaded.getPeptides()
    }
    rows = pd.read_csv(out, sep="\t", keep_default_na=False).rename(columns={"ProductCharge": "FragmentCharge"})
    groups = rows.drop_duplicates("TransitionGroupId")
    n_renamed = sum(
        abs(pyopenms.AASequence.fromString(name).getMZ(charge) - mz) > 2e-4
        for name, charge, mz in zip(
            groups.ModifiedPeptideSequence, groups.PrecursorCharge, groups.PrecursorMz, strict=True
        )
    )
    if n_renamed:
        print(f"    OpenMS read all masses, but wrote {n_renamed:,} precursors with a peptide of another mass")
    rows = rows.assign(masses=rows.TransitionGroupId.map(masses), ProteinId=rows.ProteinId.replace("NA", ""))
    return _plain(rows, "ProteinId", "NormalizedRetentionTime", "Decoy")


def _plain(rows: pd.DataFrame, proteins: str, time: str, decoy: str) -> pd.DataFrame:
    names = {"PeptideSequence": "sequence", "PrecursorCharge": "charge", proteins: "proteins", time: "time"}
    return rows.rename(columns=names).assign(is_decoy=rows[decoy] == 1)


def differences(ours: pd.DataFrame, written: pd.DataFrame, theirs: pd.DataFrame) -> dict[str, int]:
    """How many of a reader's precursors differ from the library's in each respect, and its fragments from ours."""
    targets = theirs[~theirs.is_decoy]
    both = targets.drop_duplicates(KEY).merge(ours, on=KEY, suffixes=("", "_ours"))
    counts = {
        "peptides and charges": len(targets.drop_duplicates(KEY)) - len(both),
        "lost": written[written.Decoy == 0].TransitionGroupId.nunique() - len(both),
        "m/z": (abs(both.PrecursorMz - both.precursor_mz) > 2e-4).sum(),
        "proteins": sum(a != ";".join(b) for a, b in zip(both.proteins, both.proteins_ours, strict=True)),
        "times": (abs(both.time - both.time_ours) > 1e-3).sum(),
    }
    if "PrecursorIonMobility" in both:
        counts["mobilities"] = (abs(both.PrecursorIonMobility - both.ion_mobility.fillna(-1)) > 1e-4).sum()
    ion = ["is_decoy", "sequence", "charge", "FragmentType", "FragmentSeriesNumber", "FragmentCharge"]
    ours_rows = _plain(written.rename(columns={"ProductCharge": "FragmentCharge"}), "ProteinId", "", "Decoy")
    sides = [
        each.sort_values([*ion, "ProductMz", "LibraryIntensity"], ignore_index=True) for each in (ours_rows, theirs)
    ]
    if len(written) != len(theirs):
        return counts | {"fragments": abs(len(written) - len(theirs))}
    is_other = (sides[0][ion] != sides[1][ion]).any(axis=1) | (abs(sides[0].ProductMz - sides[1].ProductMz) > 2e-4)
    is_other |= abs(sides[0].LibraryIntensity - sides[1].LibraryIntensity) > 0.01
    return counts | {"fragments": is_other.sum()}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.readers", description=__doc__)
    parser.add_argument("diann", type=Path, help="DIA-NN's program.")
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="The folder of real data.")
    arguments, n_differences = parser.parse_args(), 0
    logging.disable(logging.WARNING)
    pyopenms.LogConfigHandler.getInstance().setLogLevel("ERROR")
    with tempfile.TemporaryDirectory() as temporary:
        table = Path(temporary) / "assays.tsv"
        for name, base in libraries(arguments.data, Path(temporary)):
            ours = held(base)
            tags = sorted({tag for each in ours.peptidoform for _, tag in parse(each).modifications})
            print(f"{name}: {len(ours):,} entries, with {', '.join(tags)}")
            for reader in ("diann", "openswath"):
                for is_fitted in (False, True):
                    base.export(table, for_=reader if is_fitted else None, decoys=is_fitted)
                    written = pd.read_csv(table, sep="\t")
                    theirs = (
                        through_diann(arguments.diann.absolute(), table) if reader == "diann" else through_openms(table)
                    )
                    found = {what: int(n) for what, n in differences(ours, written, theirs).items() if n}
                    n_differences += sum(found.values())
                    print(
                        f"  {reader:10}{'--for, --decoys' if is_fitted else 'default table':16}"
                        f"{written.TransitionGroupId.nunique():6,} precursors {len(written):7,} fragments: "
                        f"{found or 'all agree'}",
                        flush=True,
                    )
    raise SystemExit(n_differences > 0)


if __name__ == "__main__":
    main()
