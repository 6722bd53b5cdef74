"""The PSI's mzSpecLib 1.0, as text, with peaks annotated in mzPAF."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pyarrow as pa

from ingest.spectra.mobility import INVERSE_MOBILITY
from kb import __version__
from kb.export.text import one_line, preamble, stated_sites, with_errors, with_peak_lines
from kb.spectra.annotation import Annotations, labels

_DISSOCIATIONS = {
    "CID": "MS:1000133|collision-induced dissociation",
    "HCD": "MS:1000422|beam-type collision-induced dissociation",
    "ETD": "MS:1000598|electron transfer dissociation",
    "EThcD": "MS:1002631|electron-transfer/higher-energy collision dissociation",
    "ETciD": "MS:1003182|electron-transfer/collision-induced dissociation",
    "ECD": "MS:1000250|electron capture dissociation",
    "UVPD": "MS:1003246|ultraviolet photodissociation",
}
_LOSSES = {"17": "-NH3", "18": "-H2O", "35": "-H2O-NH3", "36": "-2H2O", "64": "-CH4OS", "98": "-H3PO4"}
_LOSSES |= {"116": "-H3PO4-H2O"}
_LABEL = re.compile(r"([^-^i]+)(?:-(\d+))?(\^\d+)?(i*)")
# Files seldom say which they give. An inverse reduced mobility is under this, and a drift time in ms is over it.


def text(entries: Iterable[pa.RecordBatch], release: Mapping[str, Any]) -> Iterator[str]:
    yield _lines(
        {
            "<mzSpecLib>": "",
            "MS:1003186|library format version=": "1.0",
            "MS:1003188|library name=": release["library"],
            "MS:1003190|library version=": release["release"],
            "MS:1003189|library description=": "; ".join(preamble(release)),
            "MS:1003200|software version=": f"SpectraKB {__version__}",
        }
    )
    for key, (entry, peaks) in enumerate(with_peak_lines(entries, _mzpaf_labels), 1):
        proteins = "".join(f"MS:1000885|protein accession={one_line(each)}\n" for each in entry["proteins"])
        yield f"{_lines(_attributes(key, entry, release))}{proteins}<Peaks>\n{peaks}\n\n"


def _lines(attributes: Mapping[str, Any]) -> str:
    return "".join(f"{name}{one_line(str(value))}\n" for name, value in attributes.items() if value is not None)


def _attributes(key: int, entry: dict[str, Any], release: Mapping[str, Any]) -> dict[str, Any]:
    ion, rt, mobility = f"{entry['peptidoform']}/{entry['charge']}", entry["library_rt_seconds"], entry["ion_mobility"]
    is_inverse = entry["ion_mobility_unit"] == INVERSE_MOBILITY
    aggregation = "MS:1003066|singleton spectrum"
    if entry["n_replicates"] > 1:
        is_merged = entry["has_own_peaks"] and release["settings"].get("spectrum", "consensus") == "consensus"
        aggregation = "MS:1003067|consensus spectrum" if is_merged else "MS:1003068|best replicate spectrum"
    origin = "MS:1003192|decoy spectrum" if entry["is_decoy"] else None
    sites = stated_sites(entry)
    return {
        f"<Spectrum={key}>": "",
        "MS:1003061|library spectrum name=": ion,
        "MS:1000041|charge state=": entry["charge"],
        "MS:1000744|selected ion m/z=": round(entry["precursor_mz"], 6),
        "MS:1003065|spectrum aggregation type=": aggregation,
        "MS:1003072|spectrum origin type=": origin,
        "MS:1003070|number of replicate spectra used=": entry["n_replicates"],
        "MS:1000044|dissociation method=": _DISSOCIATIONS.get(entry["fragmentation"]),
        "[1]MS:1000894|retention time=": rt,
        "[1]UO:0000000|unit=": None if rt is None else "UO:0000010|second",
        "MS:1000896|normalized retention time=": entry["irt"],
        "MS:1002815|inverse reduced ion mobility=" if is_inverse else "MS:1002476|ion mobility drift time=": mobility,
        "MS:1003063|universal spectrum identifier=": entry["usi"],
        "[2]MS:1003275|other attribute name=": sites and "site probability",
        "[2]MS:1003276|other attribute value=": sites,
        "MS:1003059|number of peaks=": entry["n_peaks"],
        "<Analyte=1>": "",
        "MS:1003270|proforma peptidoform ion notation=": ion,
        "MS:1003053|theoretical monoisotopic m/z=": round(entry["precursor_mz"], 6),
        "MS:1003243|adduct ion mass=": round(entry["precursor_mz"] * entry["charge"], 6),
    }


def _mzpaf_labels(found: Annotations) -> pa.Array:
    names = labels(found.codes).dictionary_encode()
    spelled = pa.array([_mzpaf(name) for name in names.dictionary.to_pylist()], pa.string())
    return with_errors(spelled.take(names.indices), found)


def _mzpaf(label: str) -> str:
    if label[0] in "?I":
        return label[:2]
    if label[0] == "r":
        return f"r[{label[1:]}]"
    ion, loss, charge, isotope = _LABEL.findall(label)[0]
    return f"{ion}{_LOSSES.get(loss, '')}{('', '+i', '+2i')[len(isotope)]}{charge}"
