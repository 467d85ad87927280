"""The manual against the code."""

import re

import pytest

from support.flights import ROOT
from uwb_graph_localizer.config.schema import SETTINGS
from uwb_graph_localizer.messages.radio import presets

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_every_setting_is_listed_as_the_schema_has_it():
    page = (ROOT / "docs" / "parameters.md").read_text()
    for name, setting in SETTINGS.items():
        default = list(setting.default) if isinstance(setting.default, tuple) else setting.default
        text = f"{default:g}" if isinstance(default, float) else str(default).lower() or '""'
        assert f"| `{name}`{' ~' * setting.tunable} | `{text}` | {setting.description}" in page


def test_every_preset_is_listed():
    page = (ROOT / "docs" / "radios.md").read_text()
    assert [name for name in presets() if f"`{name}`" not in page] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_the_python_examples_run(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    for code in re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text(), re.DOTALL):
        exec(code, {})
        assert code.rpartition("# ")[2].strip() == capsys.readouterr().out.strip()
