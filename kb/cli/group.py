"""All the commands under one name."""

import click

from kb import __version__, progress
from kb.cli import browsing, evidence, libraries, proteins, questions, search, studies
from kb.cli.command import Commands, ending_on_mistakes
from kb.cli.terminal import say


def _compile(context: click.Context, _: click.Parameter, is_asked: bool) -> None:
    if is_asked:
        from kb.spectra.warming import compile_all

        with ending_on_mistakes(), progress.step("Compiling kernels"):
            say(f"{compile_all()} kernels are compiled.")
        context.exit()


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="SpectraKB")
@click.option(
    "--compile",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_compile,
    help="Compile every kernel now, as for a container's image, and exit.",
)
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
