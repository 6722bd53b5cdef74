"""One small file of each format, all of the same made-up spectra and hits."""

import base64
import json
import zlib

import numpy as np

from tests.handmade import PROTON, ladder, neutral_mass

FORMS = {11: "PEPM[Oxidation]C[Carbamidomethyl]DEK", 12: "SAMPLEDK", 13: "WWHHWDHHK"}
MASSES = {scan: neutral_mass(form) for scan, form in FORMS.items()}
MZ = {scan: mass / 2 + PROTON for scan, mass in MASSES.items()}
PEAKS = {scan: ladder(form)[:4] for scan, form in FORMS.items()}
PLAIN = {11: "PEPMCDEK", 12: "SAMPLEDK", 13: "WWHHWDHHK"}
PROTEIN = {11: "P1", 12: "P1", 13: "DECOY_P1"}
ERROR = {11: 0.0001, 12: 0.0002, 13: 0.9}


def table(header, row, first=None):
    """`first` spells the modified peptide, which only the first hit has."""
    rows = [row(scan, first if scan == 11 else PLAIN[scan], -1 if scan == 13 else 1) for scan in FORMS]
    return "".join("\t".join(map(str, cells)) + "\n" for cells in [header.split("|"), *rows])


def peak_lines(scan):
    return "".join(f"{mz:.4f} {intensity}\n" for mz, intensity in PEAKS[scan])


def packed(scan):
    return base64.b64encode(zlib.compress(np.array(PEAKS[scan], ">f8").tobytes())).decode()


def each(template):
    return "".join(template(scan) for scan in FORMS)


SPECTRA = {
    "MGF": each(lambda s: f"BEGIN IONS\nSCANS={s}\nPEPMASS={MZ[s]}\nCHARGE=2+\n{peak_lines(s)}END IONS\n"),
    "ms2": "H\tExtractor\tnone\n" + each(lambda s: f"S\t{s}\t{s}\t{MZ[s]}\nI\tRTime\t1.5\nZ\t2\t1\n{peak_lines(s)}"),
    "dta": each(lambda s: f'==== "run.{s}.{s}.2.dta" ====\n{MASSES[s] + PROTON:.6f} 2\n{peak_lines(s)}\n'),
    "mzXML": '<mzXML><msRun><scan num="1" msLevel="1" peaksCount="0">\n'
    + each(
        lambda s: (
            f'<scan num="{s}" msLevel="2" peaksCount="4" retentionTime="PT1M30S"><precursorMz precursorCharge="2">'
            f'{MZ[s]}</precursorMz><peaks precision="64" compressionType="zlib">{packed(s)}</peaks></scan>\n'
        )
    )
    + "</scan></msRun></mzXML>",
}

TABLES = {
    "Sage TSV": table(
        "peptide|proteins|filename|scannr|rank|label|calcmass|charge|hyperscore|posterior_error|rt",
        lambda s, p, label: (
            p,
            PROTEIN[s],
            "run.mzML",
            f"scan={s}",
            1,
            label,
            MASSES[s],
            2,
            30.5,
            np.log10(ERROR[s]),
            1.5,
        ),
        "PEPM[+15.9949]C[+57.0215]DEK",
    ),
    "MaxQuant msms.txt": table(
        "Raw file|Scan number|Modified sequence|Proteins|Charge|m/z|PEP|Score|Reverse|Matches",
        lambda s, p, label: ("run", s, f"_{p}_", "P1" * (label > 0), 2, MZ[s], ERROR[s], 90.5, "+" * (label < 0), "y1"),
        "PEPM(Oxidation (M))CDEK",
    ),
    "FragPipe psm.tsv": table(
        "Spectrum|Peptide|Charge|Calculated Peptide Mass|Probability|Assigned Modifications|Protein",
        lambda s, p, _: (f"run.{s:05}.{s:05}.2", PLAIN[s], 2, MASSES[s], 1 - ERROR[s], p * (s == 11), PROTEIN[s]),
        "4M(15.9949), 5C(57.0214)",
    ),
    "MS-GF+ TSV": table(
        "#SpecFile|SpecID|ScanNum|Precursor|Charge|Peptide|Protein|MSGFScore|EValue",
        lambda s, p, _: (
            "run.mgf",
            f"index={s - 11}",
            -1,
            MZ[s],
            2,
            f"K.{p}.A",
            f"{PROTEIN[s]}(pre=K,post=A)",
            9,
            ERROR[s],
        ),
        "PEPM+15.995C+57.021DEK",
    ),
    "Comet txt": "CometVersion 2022.01\trun\tdate\tp.fasta\n"
    + table(
        "scan|num|charge|calc_neutral_mass|e-value|plain_peptide|protein|modifications",
        lambda s, p, _: (s, 1, 2, MASSES[s], ERROR[s], PLAIN[s], PROTEIN[s], p if s == 11 else "-"),
        "4_V_15.994900,5_S_57.021464",
    ),
    "MSFragger TSV": table(
        "scannum|charge|peptide|protein|calc_neutral_pep_mass|modification_info|expectscore",
        lambda s, p, _: (s, 2, PLAIN[s], PROTEIN[s], MASSES[s], p * (s == 11), ERROR[s]),
        "4M(15.994915), 5C(57.021465)",
    ),
    "Crux txt": table(
        "file|scan|charge|spectrum precursor m/z|peptide mass|xcorr score|sequence|protein id",
        lambda s, p, _: ("run.mgf", s, 2, MZ[s], MASSES[s], 1 - ERROR[s], p, f"{PROTEIN[s]}(27)"),
        "PEPM[15.9949]CDEK",
    ),
    "mokapot results": table(
        "SpecId|Label|ScanNr|CalcMass|Peptide|mokapot PEP|Proteins",
        lambda s, p, label: (f"run_{s}_2_1", label > 0, s, MASSES[s] + PROTON, f"K.{p}.A", ERROR[s], PROTEIN[s]),
        "PEPM[15.9949]CDEK",
    ),
    "Percolator results": table(
        "PSMId|score|q-value|posterior_error_prob|peptide|proteinIds",
        lambda s, p, _: (f"run_SII_1_1_{s}_2_1", 1.5, 0, ERROR[s], f"K.{p}.A", PROTEIN[s]),
        "PEPM[UNIMOD:35]C[UNIMOD:4]DEK",
    ),
    "Percolator input": table(
        "SpecId|Label|ScanNr|CalcMass|lnExpect|Charge2|Charge3|Peptide|Proteins",
        lambda s, p, label: (s, label, s, MASSES[s], np.log(ERROR[s]), 1, 0, f"K.{p}.A", PROTEIN[s]),
        "PEPM[15.9949]CDEK",
    ),
    "a plain table": table(
        "Run|Scan Number|Modified Peptide|Charge|Score|Protein",
        lambda s, p, _: ("run", s, p, 2, 1 - ERROR[s], PROTEIN[s]),
        FORMS[11],
    ),
}

RESULTS = TABLES | {
    "mzTab": "MTD\tmzTab-version\t1.0.0\nMTD\tms_run[1]-location\tfile:///data/run.mgf\n"
    "MTD\tpsm_search_engine_score[1]\t[MS, MS:1001172, Mascot:expectation value, ]\n"
    "MTD\tfixed_mod[1]\t[UNIMOD, UNIMOD:4, Carbamidomethyl, ]\nMTD\tfixed_mod[1]-site\tC\n"
    + table(
        "PSH|sequence|accession|search_engine_score[1]|modifications|charge|calc_mass_to_charge|spectra_ref",
        lambda s, p, _: (
            "PSM",
            PLAIN[s],
            PROTEIN[s],
            ERROR[s],
            p if s == 11 else "null",
            2,
            MZ[s],
            f"ms_run[1]:scan={s}",
        ),
        "4[MS, MS:1001876, modification probability, 0.9]-UNIMOD:35",
    ),
    "SQT": "H\tSQTGenerator\tComet\nH\tStaticMod\tC=160.030649\nH\tDiffMod\tM*=+15.9949\n"
    + each(
        lambda s: (
            f"S\t{s}\t{s}\t2\t0\thost\t{MASSES[s] + PROTON}\t0\t0\t9\n"
            f"M\t1\t1\t{MASSES[s] + PROTON}\t0\t2.5\t{ERROR[s]:.2E}\t4\t10\tK.{PLAIN[s].replace('PM', 'PM*')}.A\tU\n"
            f"L\t{PROTEIN[s]}\n"
        )
    ),
    "idXML": '<IdXML><IdentificationRun search_engine="Comet"><ProteinIdentification>\n'
    + each(lambda s: f'<ProteinHit id="PH_{s}" accession="{PROTEIN[s]}"/>\n')
    + '<UserParam name="spectra_data" value="[run.mzML]"/></ProteinIdentification>\n'
    + each(
        lambda s: (
            f'<PeptideIdentification score_type="expect" higher_score_better="false" spectrum_reference="scan={s}">'
            f'<PeptideHit score="{ERROR[s]}" sequence="{FORMS[s].replace("[", "(").replace("]", ")")}" charge="2" '
            f'protein_refs="PH_{s}"/></PeptideIdentification>\n'
        )
    )
    + "</IdentificationRun></IdXML>",
    "Percolator XML": '<percolator_output xmlns="urn:p" xmlns:p="urn:p"><psms>\n'
    + each(
        lambda s: (
            f'<psm p:psm_id="run_{s}_2_1" p:decoy="{str(s == 13).lower()}"><pep>{ERROR[s]}</pep>'
            f'<peptide_seq seq="{FORMS[s]}"/><protein_id>{PROTEIN[s]}</protein_id></psm>\n'
        )
    )
    + "</psms></percolator_output>",
}

LIBRARY_TABLES = {
    "an assay table": "ModifiedPeptide\tPrecursorCharge\tPrecursorMz\tiRT\tProteinId\tDecoy\tProductMz\t"
    "LibraryIntensity\tAnnotation\n"
    + each(
        lambda s: "".join(
            f"{FORMS[s]}\t2\t{MZ[s]}\t{s}.5\t{PROTEIN[s]}\t{int(s == 13)}\t{mz}\t{intensity}\t?\n"
            for mz, intensity in PEAKS[s]
        )
    )
}


def term(accession, value, **more):
    return {"accession": accession, "name": "a term", "value": value, **more}


LIBRARIES = LIBRARY_TABLES | {
    "mzSpecLib JSON": json.dumps(
        {
            "attributes": [term("MS:1003186", "1.0")],
            "spectra": [
                {
                    "attributes": [term("MS:1003208", MZ[s]), term("MS:1000894", s)],
                    "analytes": {"1": {"attributes": [term("MS:1003270", f"{FORMS[s]}/2")]}},
                    "mzs": [mz for mz, _ in PEAKS[s]],
                    "intensities": [intensity for _, intensity in PEAKS[s]],
                    "peak_annotations": ["b2-H2O^2/1.0ppm,y1", "?", "y3+i", "m2:3"],
                }
                for s in FORMS
            ],
            "spectrum_attribute_sets": {"all": [term("MS:1000044", "HCD", value_accession="MS:1000422")]},
        },
        indent=1,
    )
}
