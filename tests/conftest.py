import gzip
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

from kb import KnowledgeBase
from kb.cli import cli
from kb.resources import tune_own_process

tune_own_process()

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("KB_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of real public data, which is not part of the project."""
    if not SHARED_DATA.is_dir():
        pytest.skip("the real data in ../shared/data is absent")
    return SHARED_DATA


@pytest.fixture
def base(tmp_path):
    """A knowledge base whose file does not exist yet."""
    return KnowledgeBase(tmp_path / "test.duckdb")


@pytest.fixture(scope="session")
def study(tmp_path_factory):
    from kb.simulate import simulate

    return simulate(tmp_path_factory.mktemp("simulated") / "study", 12_000, seed=1)


@pytest.fixture(scope="session")
def built(study):
    """The simulated study, ingested and built. Tests that change it take `own_copy`."""
    shared_base = KnowledgeBase(study.fasta.parent / "study.duckdb")
    for name, folder in study.datasets.items():
        shared_base.ingest(folder, dataset=name, fasta=study.fasta)
    shared_base.build()
    return shared_base


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The knowledge base of `kb demo`, and what the command printed."""
    folder = tmp_path_factory.mktemp("demo") / "demo"
    return KnowledgeBase(folder / "demo.duckdb"), CliRunner().invoke(cli, ["demo", str(folder)]).stdout


@pytest.fixture
def own_copy(built, base):
    shutil.copy(built.path, base.path)
    return base


@pytest.fixture
def run_kb():
    """Run the command line in this process."""
    return lambda *words: CliRunner().invoke(cli, [str(word) for word in words], catch_exceptions=False)


@pytest.fixture(scope="session")
def offline_vocabulary():
    """For pyteomics, which would otherwise ask the web for it."""
    from importlib.resources import files

    from psims.controlled_vocabulary import ControlledVocabulary

    with gzip.open(files("psims.controlled_vocabulary.vendor") / "psi-ms.obo.gz") as file:
        return ControlledVocabulary.from_obo(file, import_resolver=lambda url: None)
