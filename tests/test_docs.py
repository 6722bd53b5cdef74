import re
import shlex
import shutil
from pathlib import Path

import pytest

from docs.generate import PAGES
from kb import KnowledgeBase
from kb.cli import cli
from kb.simulate import simulate
from tests.handmade import write_gene_models

ROOT = Path(__file__).parents[1]
MARKDOWN = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("name", PAGES)
def test_generated_pages_are_up_to_date(name):
    assert (ROOT / "docs" / name).read_text(encoding="utf-8") == PAGES[name](), "run `make docs`"


@pytest.mark.parametrize("name", cli.commands)
def test_every_command_is_documented(name):
    assert any(f"kb {name} " in page.read_text(encoding="utf-8") for page in MARKDOWN)


@pytest.mark.parametrize("page", [*MARKDOWN, ROOT / "CONTRIBUTING.md"], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_sql_examples_give_rows(built):
    text = (ROOT / "docs" / "sql.md").read_text(encoding="utf-8")
    examples = re.findall(r"```sql\n(.*?)```", text, re.DOTALL)
    assert examples
    assert [query for query in examples if built.sql(query).empty] == []


def test_the_examples_of_the_help_are_valid_commands():
    for name, command in cli.commands.items():
        examples = re.findall(rf"(?m)^ +kb {name} (.*)", command.help)
        assert examples, name
        for example in examples:
            command.make_context(name, shlex.split(example))


@pytest.fixture
def laboratory(tmp_path, monkeypatch):
    """A folder with simulated stand-ins for the files that the examples name."""
    monkeypatch.chdir(tmp_path)
    study, base = simulate(Path("simulated"), 1_600, seed=2, proteins=40), KnowledgeBase("lab.duckdb")
    first, second, third, fourth = study.datasets.values()
    for name, pattern in (("results", "*.pep.xml"), ("spectra", "*.mgf"), ("raw", "*.mgf")):
        Path(name).mkdir()
        shutil.copy(next(first.glob(pattern)), name)
    for name in ("human", "orfs"):
        shutil.copy(study.fasta, f"{name}.fasta")
    for name in ("swissprot", "crap"):
        Path(f"{name}.fasta").write_text(f">{name}\nMKPEPTIDEKSAMPLERANDMANYMEKRESIDVESK\n")
    for name in ("new_run", "human", "pyrococcus"):
        shutil.copy(next(fourth.glob("*.mzML")), f"{name}.mzML")
    for name, folder in (("pilot_1", second), ("pilot_2", third)):
        base.ingest(folder, dataset=name, fasta=study.fasta)
    base.build()
    base.export("nist_human_hcd.msp")
    write_gene_models(base, Path("genes.gtf"))
    shutil.copy(base.path, "old.duckdb")


@pytest.mark.usefixtures("laboratory")
@pytest.mark.long
def test_the_examples_run(run_kb):
    """In the order of the README's table. Those that need a scheduler or that serve pages have their own tests."""
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    linked = [ROOT / name for name in re.findall(r"\]\((docs/\w+\.md)\)", readme.partition("## Documentation")[2])]
    assert sorted(linked) == MARKDOWN[1:]
    text = "".join([readme, *(page.read_text(encoding="utf-8") for page in linked)]).replace("\\\n", "")
    commands = [
        shlex.split(line, comments=True)[1:]
        for block in re.findall(r"```sh\n(.*?)```", text, re.DOTALL)
        for line in block.splitlines()
        if line.startswith("kb ") and not re.search(r"--scheduler|^kb serve \S+ *(#|$)", line)
    ]
    assert len(commands) > 20
    for words in commands:
        result = run_kb(*words)
        assert result.exit_code == 0, (words, result.stderr)
    for example in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(example, {})
