"""The names that users may rely on. One may be added here, but never taken away."""

import importlib
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PUBLIC = {
    "stream": """Alert AlertsLost Batch DaemonError LogReplaced Publisher Refused Subscriber
        Unreachable""",
    "stream.files": "FileError ReadOptions read_batches",
    "online_models": """ChangeDetector OutlierDetector RegimeAssigner SourceTracker error_bound
        global_test hellinger_integral hierarchical_test locate locate_mean_jump
        locate_variance_jump miss_bound normal_hellinger_integral""",
    "offline_models": """ExponentialFit FilteringFit RankFit SignificanceFit fit_exponential
        fit_filtering fit_rank fit_significance""",
    "offline_models.filtering": """Correlated Curve Exponential Family FilteringFit Independent
        MainComponent Mixture Normal NormalPrior Surface fit_filtering""",
    "service": "Detection Watcher",
    "service.spark": "detect",
}


@pytest.mark.parametrize("package", PUBLIC)
def test_each_package_offers_exactly_its_public_names(package):
    module = importlib.import_module(f"shiftwatch.{package}")
    assert module.__all__ == PUBLIC[package].split()
    if package == "service.spark":
        pytest.importorskip("pyspark")
    assert all(callable(getattr(module, name)) for name in module.__all__)


def test_the_manual_and_the_examples_import_only_public_names():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("examples/*.py")]
    imports = re.findall(r"from shiftwatch\.(\S+) import (.+)", "".join(map(Path.read_text, pages)))
    assert len(imports) > 10
    for package, names in imports:
        assert set(names.split(", ")) <= set(PUBLIC[package].split())
