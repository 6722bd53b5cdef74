import base64

import numpy as np
import pytest

from ingest import formats
from ingest.report import Report
from ingest.spectra.centroids import centroids

MZ, HEIGHTS = np.array([126.1277, 127.1248, 127.1311, 500.25, 500.75]), np.array([50.0, 100, 30, 1000, 400])


def profile(mz, sigma, step):
    """With no zeros between the peaks."""
    x = np.arange(120, 510, step)
    y = (HEIGHTS * np.exp(-0.5 * ((x[:, None] - mz) / sigma) ** 2)).sum(axis=1)
    return x[y > 1], y[y > 1]


def encoded(values):
    return base64.b64encode(values.tobytes()).decode()


def as_mzml(x, y):
    arrays = "".join(
        f'<binaryDataArray><cvParam accession="MS:{kind}"/><cvParam accession="MS:1000523"/>'
        f"<binary>{encoded(values)}</binary></binaryDataArray>"
        for kind, values in ((1000514, x), (1000515, y))
    )
    return (
        '<mzML><run><spectrumList><spectrum id="scan=1"><cvParam accession="MS:1000128"/>'
        f'<cvParam accession="MS:1000744" value="600"/><binaryDataArrayList>{arrays}</binaryDataArrayList>'
        "</spectrum></spectrumList></run></mzML>"
    )


def as_mzxml(x, y):
    return (
        '<mzXML><msRun><dataProcessing centroided="0"/><scan num="1" msLevel="2"><precursorMz>600</precursorMz>'
        f'<peaks precision="64">{encoded(np.c_[x, y].astype(">f8"))}</peaks></scan></msRun></mzXML>'
    )


@pytest.mark.parametrize("write", [as_mzml, as_mzxml])
def test_profiles_are_centroided_with_a_note_and_mislabelled_centroids_stay(tmp_path, write):
    path = tmp_path / "run.xml"
    for peaks, notes in ((profile(MZ, 0.001, 0.0006), ["1 profile spectra were centroided"]), ((MZ, HEIGHTS), [])):
        path.write_text(write(*peaks))
        (batch,) = formats.detect(path).read(path, report := Report())
        assert batch["mz"][0].as_py() == pytest.approx(MZ, abs=2e-4)
        assert batch["intensity"][0].as_py() == pytest.approx(HEIGHTS, rel=0.05)
        assert report.decisions == notes


def test_a_wide_noisy_peak_is_one_peak():
    true = np.array([200, 201, 300, 500, 501.0])
    x, y = profile(true, 0.1, 0.005)
    mz, height = centroids(x, y * np.random.default_rng(0).uniform(0.8, 1.2, len(y)))
    assert mz[height > 15] == pytest.approx(true, abs=0.01)


@pytest.mark.parametrize("y", [[], [5], [0, 0, 0, 0], [5, 5, 5, 5], [1, np.nan, 3, np.inf], [-1, 2, 2, 0, 2]])
def test_odd_profiles_give_finite_peaks_or_none(y):
    picked = centroids(100 + 0.01 * np.arange(len(y)), np.array(y, float))
    assert picked is None or np.isfinite(picked).all()


def share_found(found, mz, intensity, tolerance):
    tallest = mz[np.argsort(-intensity)[:300]]
    return np.mean(np.abs(found[:, None] - tallest).min(axis=0) < tolerance)


def test_an_orbitrap_profile_gives_the_instruments_centroids(shared):
    raw = pytest.importorskip("opentfraw").RawFile(str(shared / "vendor" / "slicedMouse.raw"))
    (mz, _), (own_mz, own_intensity) = centroids(*raw.profile(2)), raw.peaks(2)
    assert len(mz) == pytest.approx(len(own_mz), rel=0.01)
    assert share_found(np.log(mz), np.log(own_mz), own_intensity, 5e-6) > 0.98


def test_an_ion_trap_profile_gives_the_peaks_of_openms(shared):
    openms = pytest.importorskip("pyopenms")
    x, y = pytest.importorskip("opentfraw").RawFile(str(shared / "vendor" / "small.RAW")).profile(2)
    spectrum, picked = openms.MSSpectrum(), openms.MSSpectrum()
    spectrum.set_peaks((x, y.astype("f4")))
    openms.PeakPickerHiRes().pick(spectrum, picked)
    assert share_found(centroids(x, y)[0], *picked.get_peaks(), 0.1) > 0.95
