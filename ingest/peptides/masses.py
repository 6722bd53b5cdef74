"""The masses of atoms, residues and formulas, from pyteomics."""

from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from types import ModuleType


def _pyteomics_mass() -> ModuleType:
    """Without its package's client of Unimod, which would load SQLAlchemy in every command: half a second."""
    package = find_spec("pyteomics.mass")
    spec = package and PathFinder.find_spec("pyteomics.mass.mass", package.submodule_search_locations)
    assert spec and spec.loader, "pyteomics is a dependency"
    spec.loader.exec_module(module := module_from_spec(spec))
    return module


_mass = _pyteomics_mass()

PROTON: float = _mass.nist_mass["H+"][0][0]
HYDROGEN: float = _mass.calculate_mass(formula="H")
WATER: float = _mass.calculate_mass(formula="H2O")
ISOTOPE: float = _mass.nist_mass["C"][13][0] - _mass.nist_mass["C"][12][0]
RESIDUE_MASSES: dict[str, float] = {letter: _mass.std_aa_mass[letter] for letter in "GASPVTCLIJNDQKEMHFURYWO"}
AVERAGE_WATER: float = _mass.calculate_mass(formula="H2O", average=True)


@cache
def average_residue_mass(letter: str) -> float:
    return float(_mass.calculate_mass(_mass.std_aa_comp[letter], average=True))


def formula_mass(formula: str) -> float:
    """Of `C2H2O`, `H-1N-1O` or ProForma's `[13C6]C-6`."""
    from pyteomics.auxiliary import PyteomicsError
    from pyteomics.proforma import FormulaModification

    try:
        return float(FormulaModification(formula).mass)
    except (PyteomicsError, KeyError) as error:
        raise ValueError(f"{formula[:60]!r} is not a formula") from error


def glycan_mass(composition: str) -> float:
    """Of ProForma's `HexNAc2Hex5`."""
    from pyteomics.auxiliary import PyteomicsError
    from pyteomics.proforma import GlycanModification

    try:
        return float(GlycanModification(composition).mass)
    except (PyteomicsError, KeyError) as error:
        raise ValueError(f"{composition[:60]!r} is not a glycan's composition") from error
