"""The `kb` command: a thin layer over `KnowledgeBase`. It imports nothing heavy until a command runs."""

import atexit
import gc
import io
import sys

import click

from kb import __version__
from kb.cli import browsing, evidence, libraries, proteins, questions, search, studies
from kb.cli.command import Commands
from kb.resources import tune_own_process


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="SpectraKB")
def cli() -> None:
    """Keep peptide identifications in one DuckDB file, and distil them into error-controlled spectral libraries.

    \b
    Start with a simulated study:
      kb demo demo
    or with your own results and spectra:
      kb ingest lab.duckdb results/ --dataset liver --fasta human.fasta
      kb build lab.duckdb
      kb export lab.duckdb library.sptxt
    """


for module in (studies, evidence, libraries, search, proteins, questions, browsing):
    for command in module.COMMANDS:
        cli.add_command(command)


def main() -> None:
    tune_own_process()
    atexit.register(gc.freeze)  # Else Python ends by searching numba's and pandas's objects for cycles.
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")  # Windows would encode piped data in a legacy code page.
    cli(prog_name="kb")
