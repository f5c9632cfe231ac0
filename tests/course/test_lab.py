"""`assrlab lab`."""

import os
import subprocess
import sys

import pytest
from playwright.sync_api import expect

from assrlab import cli
from rigs import browser, hands, lessons


def test_a_second_copy_restores_what_is_missing_and_keeps_edits(tmp_path, capsys):
    folder = tmp_path / "my léssons"
    cli.main(["lab", str(folder), "--copy-only"])
    assert sorted(p.stem for p in folder.glob("*.ipynb")) == lessons.NAMES + lessons.OTHERS
    (folder / "03_power.ipynb").write_text("Mine.")
    (folder / "template.ipynb").unlink()
    cli.main(["lab", str(folder), "--copy-only"])
    assert (folder / "03_power.ipynb").read_text() == "Mine."
    for name in ("template.ipynb", "pictures/01.png"):
        assert (folder / name).read_bytes() == (lessons.FOLDER / name).read_bytes()
    assert "](docs/hardware.md)" in (folder / "11_live_audiometry.ipynb").read_text(
        encoding="utf-8"
    )
    assert (folder / "docs" / "hardware.md").is_file()
    assert "Kept your own 03_power.ipynb." in capsys.readouterr().out
    with pytest.raises(SystemExit, match="is a file"):
        cli.main(["lab", str(folder / "template.ipynb")])


@pytest.mark.thorough
def test_jupyterlab_opens_the_copy_and_runs_it(chromium, tmp_path):
    port, token = browser.free_port(), "a-token-for-tests"
    own = {f"JUPYTER{n}_DIR": str(tmp_path / n) for n in ("_CONFIG", "_DATA", "LAB_WORKSPACES")}
    command = [sys.executable, "-m", "assrlab", "lab", tmp_path / "é", "--no-browser", "--port"]
    options = {"env": os.environ | own | {"JUPYTER_TOKEN": token}, "stderr": subprocess.PIPE}
    with subprocess.Popen([*command, str(port)], text=True, **options) as server:
        try:
            assert any("is running at" in line for line in server.stderr)
            page = chromium.new_page()
            page.goto(f"http://127.0.0.1:{port}/?token={token}")
            expect(page.get_by_text("| Idle")).to_be_visible()
            page.get_by_role("menuitem", name="Run", exact=True).click()
            page.locator('[data-command="runmenu:run-all"]').click()
            page.get_by_role("heading", name="Find the response").scroll_into_view_if_needed()
            expect(root := page.locator(".al-explorable")).to_contain_text("Press Play")
            assert hands.unanswered(root) == []
            page.get_by_role("heading", name="Now in a real head").scroll_into_view_if_needed()
            expect(page.locator(".al-picture").first).to_have_attribute("src", browser.BLOB)
            page.close()
        finally:
            server.terminate()
            server.communicate()
