"""The kernels as SQL functions over Arrow batches.

DuckDB's Python functions take no optional arguments, so each is a temporary macro over a hidden function.
The kernels are imported at the first call, since most queries make none.
"""

import inspect
import weakref
from collections.abc import Callable, Container
from functools import cache
from typing import Any, NamedTuple

import pyarrow as pa
from duckdb import DuckDBPyConnection as Connection
from duckdb.func import FunctionNullHandling, PythonUDFType

from kb.resources import reuse_large_blocks


class Parameter(NamedTuple):
    name: str
    type: str
    default: str | None = None


class Udf(NamedTuple):
    name: str
    parameters: tuple[Parameter, ...]
    returns: str
    meaning: str


def _spectrum(suffix: str = "") -> tuple[Parameter, Parameter]:
    return Parameter(f"mz{suffix}", "float[]"), Parameter(f"intensity{suffix}", "float[]")


def _tolerance(default: str) -> Parameter:
    return Parameter("tolerance", "varchar", f"'{default}'")


_PRECURSOR = Parameter("peptidoform", "varchar"), Parameter("charge", "integer")
_PAIR = *_spectrum("_a"), *_spectrum("_b"), _tolerance("0.05Da")
_KEYS = Parameter("peaks_key_a", "ubigint"), Parameter("peaks_key_b", "ubigint")
_FRAGMENTATION = Parameter("fragmentation", "varchar", "'HCD'")

UDFS = (
    Udf("precursor_mz", _PRECURSOR, "double", "Monoisotopic m/z."),
    Udf(
        "explained_intensity",
        (*_PRECURSOR, *_spectrum(), _tolerance("0.1Da"), _FRAGMENTATION),
        "double",
        "The share of intensity that the quality filter's ions explain, leaving out ±20 Th around the precursor.",
    ),
    Udf("cosine", _PAIR, "double", "Cosine of square-root intensities, peaks matched one to one."),
    Udf(
        "shifted_cosine",
        (*_PAIR[:4], Parameter("mass_shift", "double"), _PAIR[4], Parameter("max_fragment_charge", "integer", "1")),
        "double",
        "The cosine when a peak of b may also match at the shift (a's mass minus b's) over a fragment charge.",
    ),
    Udf(
        "dot_product",
        (*_PAIR, Parameter("power", "double", "0.5")),
        "double",
        "Normalised dot product of the intensities to a power: 0.5 is SpectraST's, 1 the plain one.",
    ),
    Udf("dot_bias", _PAIR, "double", "SpectraST's dot bias: near 1 when one pair of peaks carries the cosine."),
    Udf("msrobin", _PAIR, "double", "COSS's probabilistic score, of the query a against the library spectrum b."),
    Udf("coss_cosine", _PAIR, "double", "The cosine of the matched peaks alone, times their number."),
    Udf("entropy_similarity", _PAIR, "double", "Weighted entropy similarity (Li 2021), from 0 to 1."),
    Udf("spectral_angle", _PAIR, "double", "1 − 2·acos(cosine)/π."),
    Udf("matched_peaks", _PAIR, "integer", "The number of peaks matched one to one."),
    Udf(
        "similarity",
        (*_KEYS, Parameter("measure", "varchar", "'cosine'"), _PAIR[4]),
        "double",
        "Of two stored spectra, by their `peaks_key`: the `measure` is cosine, dot_bias, msrobin, coss_cosine, "
        "entropy_similarity, spectral_angle or matched_peaks. Null where "
        "peaks were not kept. On many pairs the cosine is several times as fast as with lists.",
    ),
    Udf("signal_to_noise", _spectrum(), "double", "The mean of the 2nd to 6th tallest peaks over the median."),
    Udf(
        "annotate_peaks",
        (*_PRECURSOR, Parameter("mz", "float[]"), _tolerance("20ppm"), _FRAGMENTATION),
        "varchar[]",
        "Each peak's ion as SpectraST writes it (`y7`, `b5-18^2`, `y3i`, `m2:4`, `IYA`, `p^2`), or `?`.",
    ),
    Udf(
        "consensus",
        (Parameter("mz_lists", "float[][]"), Parameter("intensity_lists", "float[][]"), _tolerance("80ppm")),
        "struct(mz float[], intensity float[], n_used integer)",
        "The consensus of a list of spectra, as in `consensus(list(mz), list(intensity))`.",
    ),
)


def register_udfs(con: Connection) -> None:
    """Load SpectraKB's SQL functions into any DuckDB connection. Nothing is written to its database."""
    listing = "select function_name from duckdb_functions() where starts_with(function_name, '_kb_')"
    add_udfs(con, {name for (name,) in con.execute(listing).fetchall()})


def add_udfs(con: Connection, present: Container[str] = ()) -> None:
    """Listing a connection's functions takes as long as opening it, and a new one has none of ours."""
    reuse_large_blocks()
    for udf in UDFS:
        declared = ", ".join(p.name if p.default is None else f"{p.name} := {p.default}" for p in udf.parameters)
        passed = ", ".join(f"{p.name}::{p.type}" for p in udf.parameters)
        if f"_kb_{udf.name}" not in present:
            con.create_function(
                f"_kb_{udf.name}",
                _deferred(udf, weakref.ref(con)),
                [con.sqltype(parameter.type) for parameter in udf.parameters],
                con.sqltype(udf.returns),
                type=PythonUDFType.ARROW,
                null_handling=FunctionNullHandling.SPECIAL,
            )
        con.execute(f"create or replace temp macro {udf.name}({declared}) as _kb_{udf.name}({passed})").fetchall()


def _deferred(udf: Udf, con: "weakref.ref[Connection]") -> Callable[..., pa.Array]:
    """The connection holds the function, which must not hold it in turn, or the file would stay locked."""

    @cache
    def body() -> Callable[..., Any]:
        from kb.udfs import functions

        return functions.body_of(udf.name, con)

    def call(*columns: Any) -> pa.Array:
        from kb.udfs import functions

        return functions.evaluate(body(), columns)

    # DuckDB counts a function's parameters.
    declared = [inspect.Parameter(each.name, inspect.Parameter.POSITIONAL_ONLY) for each in udf.parameters]
    setattr(call, "__signature__", inspect.Signature(declared))  # noqa: B010
    return call
