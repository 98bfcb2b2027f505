"""The guide runs in a real Jupyter kernel, where progress and results display as HTML."""

from pathlib import Path

import nbclient
import nbformat
from reusable_study import STUDY, run

GUIDE = Path(__file__).parents[1] / "docs" / "guides" / "sweep.ipynb"


def test_the_guide_runs_and_shows_its_progress_and_results(tmp_path, monkeypatch):
    for name in ("TMPDIR", "IPYTHONDIR", "JUPYTER_DATA_DIR"):  # no kernel or profile of the user's
        monkeypatch.setenv(name, str(tmp_path))
    updates = []

    class Client(nbclient.NotebookClient):
        def process_message(self, message, *where):
            if message["msg_type"] == "update_display_data":
                updates.append(message["content"]["data"].get("text/html", ""))
            return super().process_message(message, *where)

    notebook = Client(nbformat.read(GUIDE, 4), timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    one, reused, swept, *_ = (output.data for output in outputs if output.output_type == "execute_result")
    assert "earns less than its discount rate" in one["text/html"] and "<table>" in one["text/html"]
    assert reused["text/plain"] == "{'streamflow': 'whole', 'design': 'whole'}"
    assert "paired s.e." in swept["text/html"]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert any("<progress" in update and "streamflow" in update for update in updates) and updates[-1] == ""
    assert [output.text for output in outputs if output.output_type == "stream"] == []


def test_names_stay_text_and_a_selection_shows_no_answer(tmp_path):
    result = run(tmp_path / "a.zarr", STUDY | {"name": "<script>x</script>"})
    assert "<script>" not in result._repr_html_() and "&lt;script&gt;" in result._repr_html_()
    title = result["design"].attrs["tables"][0]["title"]
    assert f"<strong>{title}" in result._repr_html_()
    assert f"<strong>{title}" not in result.isel(trajectory=0)._repr_html_()
