"""A spectrum that draws itself with the pages' own script, and hands its peaks to other packages."""

import html
import json
from dataclasses import dataclass, field
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from ingest.errors import UserError
from kb.browse.spectra import drawn, drawn_shifted
from kb.bundled import bundled_folder

_STYLE = (
    "body, figure { margin: 0; background: white; font: 13px sans-serif } svg { display: block; user-select: none } "
    "figcaption { display: flex; gap: 8px; align-items: center; padding: 0 8px } output { flex: 1; color: #5b6670 }"
)
# A frame may have no width yet when its script runs, and get one with no resize event.
_REDRAW = 'new ResizeObserver(() => dispatchEvent(new Event("resize"))).observe(document.body);'
_HEIGHT_PIXELS, _MIRROR_HEIGHT_PIXELS = 420, 524


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The peaks of a PSM, a library search's hit or a library entry, with the peptide that annotates them."""

    title: str
    peptidoform: str
    charge: int
    precursor_mz: float
    usi: str | None = field(repr=False)
    rt_seconds: float | None = field(repr=False)
    fragmentation: str | None = field(repr=False)
    is_ion_trap: bool = field(repr=False)
    mz: np.ndarray = field(repr=False)
    intensity: np.ndarray = field(repr=False)
    shifted_peptidoform: str | None = field(default=None, repr=False)  # An open search's, with the shift in place.

    @property
    def peaks(self) -> pd.DataFrame:
        """`mz`, `intensity`, `ion` and `error_ppm`. The last two are missing where no ion explains a peak."""
        plot = self._plot()
        labels = pd.DataFrame({"ion": plot["ions"], "error_ppm": plot["errors_ppm"]})
        return pd.DataFrame({"mz": self.mz, "intensity": self.intensity}).join(labels[labels.ion != "?"])

    def mirror(self, other: "Spectrum") -> "Mirror":
        """This spectrum above, and the other below."""
        if not isinstance(other, Spectrum):
            raise UserError("A spectrum mirrors against another that `KnowledgeBase.spectrum` returned.")
        return Mirror(self, other)

    def to_spectrum_utils(self) -> Any:
        """An `MsmsSpectrum`, not yet annotated: its `annotate_proforma` takes this spectrum's `peptidoform`."""
        return _optional("spectrum_utils.spectrum").MsmsSpectrum(
            self.usi or self.title,
            self.precursor_mz,
            self.charge,
            self.mz.astype(float),
            self.intensity.copy(),
            np.nan if self.rt_seconds is None else self.rt_seconds,
        )

    def to_matchms(self) -> Any:
        """A `matchms.Spectrum`."""
        stated = {name: getattr(self, name) for name in ("title", "usi", "peptidoform", "charge", "precursor_mz")}
        stated["retention_time"] = self.rt_seconds
        metadata = {name: value for name, value in stated.items() if value is not None}
        return _optional("matchms").Spectrum(self.mz.astype(float), self.intensity.astype(float), metadata)

    def _repr_html_(self) -> str:
        return _frame([self._plot()], _HEIGHT_PIXELS)

    def _plot(self) -> dict[str, Any]:
        blobs = {name: getattr(self, name).astype("<f4").tobytes() for name in ("mz", "intensity")}
        if self.shifted_peptidoform:
            return drawn_shifted(vars(self) | blobs, self.shifted_peptidoform, self.title)
        return drawn(vars(self) | blobs, self.title)


@dataclass(frozen=True)
class Mirror:
    above: Spectrum
    below: Spectrum

    def _repr_html_(self) -> str:
        return _frame([self.above._plot(), self.below._plot()], _MIRROR_HEIGHT_PIXELS)


def _frame(plots: list[dict[str, Any]], height: int) -> str:
    """A frame that holds all it needs, so that the script meets neither the notebook's names nor its other figures."""
    script = (bundled_folder("datasette") / "static" / "spectrum.js").read_text(encoding="utf-8")
    data = json.dumps(plots).replace("<", "\\u003c")
    page = (
        f'<!doctype html><style>{_STYLE}</style><figure class="spectrum">'
        f'<script type="application/json">{data}</script></figure><script>{script}{_REDRAW}</script>'
    )
    return (
        f'<iframe title="{html.escape(plots[0]["title"])}" sandbox="allow-scripts allow-downloads" '
        f'style="width: 100%; max-width: 1000px; height: {height}px; border: 0" srcdoc="{html.escape(page)}"></iframe>'
    )


def _optional(module: str) -> ModuleType:
    package = module.partition(".")[0]
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        if error.name not in (package, module):
            raise
        raise UserError(f"This needs {package}, which does not come with SpectraKB: pip install {package}") from error
