"""Our mzML reader against pymzdata, if that is installed: the time for the fields that we keep, and damaged files."""

import subprocess
import sys
import time
from importlib.util import find_spec
from pathlib import Path

from benchmarks.studies import study
from ingest.errors import UserError
from ingest.report import Report
from ingest.spectra import mzml


def measure(folder: Path, scale: float) -> None:
    if not find_spec("pymzdata"):
        print("pymzdata is not installed.")
        return
    path = min(study(folder, int(100_000 * scale), datasets=1, files="msgf").glob("*/*.mzML"))
    for name, read in (("Ours", _ours), ("pymzdata", _theirs)):
        began = time.process_time()
        n_spectra = read(path)
        print(f"{name}: {n_spectra:,} spectra, {path.stat().st_size / 1e6 / (time.process_time() - began):.0f} MB/s")
    small = min(study(folder, 500, datasets=1, files="msgf").glob("*/*.mzML"))
    text, damaged = small.read_bytes(), folder / "damaged.mzML"
    middle = text.index(b"<spectrum ", len(text) // 2)
    data = text.index(b"<binary>", middle) + 50
    for fault, content in {
        "cut between two spectra": text[:middle],
        "cut inside a spectrum": text[:data],
        "damaged base64": text[:data] + b"AAAA" + text[data + 4 :],
        "a wrong array length": text.replace(b'defaultArrayLength="', b'defaultArrayLength="1'),
        "a lost end tag": text[:middle] + text[middle:].replace(b"</scanList>", b"", 1),
    }.items():
        damaged.write_bytes(content)
        try:
            ours = f"{_ours(damaged)} spectra"
        except UserError:
            ours = "refused"
        peer = subprocess.run([sys.executable, "-m", __name__, damaged], capture_output=True, text=True, check=False)
        theirs = f"{peer.stdout.strip()} spectra" if peer.returncode == 0 else peer.stderr.strip().split("\n")[-1][:60]
        print(f"  {_ours(small)} spectra, {fault}: ours {ours}; pymzdata {theirs}")


def _ours(path: Path) -> int:
    return sum(batch.num_rows for batch in mzml.read(path, Report()))


def _theirs(path: Path) -> int:
    from pymzdata import MZReader

    rows = []
    with MZReader(str(path)) as reader:
        for each in reader:
            precursor, scan = each.precursor, each.scan_events()[0]
            ion, window, activation = precursor.ions()[0], precursor.isolation_window, precursor.activation
            described = each.id, each.ms_level, each.is_profile, each.find_param("MS:1000796"), scan.filter_string
            selected = ion.mz, ion.charge, window.lower_bound, window.upper_bound, activation.method, activation.energy
            rows.append((*described, each.start_time, *selected, len(each.mz_array()), len(each.intensity_array())))
    return len(rows)


if __name__ == "__main__":
    print(_theirs(Path(sys.argv[1])))
