import pytest

from ingest.spectra.native_ids import native_id_in_title, scan_in_title

THERMO = "controllerType=0 controllerNumber=1 scan=36"
SCIEX = "sample=1 period=1 cycle=9 experiment=2"


@pytest.mark.parametrize(
    ("title", "native_id", "scan"),
    [
        (f"{THERMO} [PRECURSOR=controllerType=0 controllerNumber=1 scan=35]", THERMO, 36),
        (f'run.36.36.2 File:"run.raw", NativeID:"{THERMO}"', THERMO, 36),
        (f'run.7.7.2 File:"run.wiff", NativeID:"{SCIEX}"', SCIEX, None),
        ("frame=4 scan=700", "frame=4 scan=700", None),
        ("scanId=812", "scanId=812", 812),
        ("index=12", "index=12", None),
        ("run.00012.00012.2", None, 12),
        ("run.2024.12.12.3", None, 12),
        ("run.12.14.2.dta", None, 12),
        ("run.12.12. extra", None, 12),
        ("mzspec:PXD000001:run:scan:15", None, 15),
        ('File: "run.raw"; SpectrumID: "3"; scans: "81"', None, 81),
        ("Locus:1.1.1.1234.2", None, None),
        ("run.31952.3", None, None),
        ("Spectrum 1", None, None),
        ("12", None, None),
        ("scan=99999999999", "scan=99999999999", None),
    ],
)
def test_titles(title, native_id, scan):
    assert (native_id_in_title(title), scan_in_title(title)) == (native_id, scan)
