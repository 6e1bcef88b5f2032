import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import splp_hybrid as splp

LABELS = ["</script><img src=x onerror=\"document.title='run'\">", "=1+1", "'@x", "$data & co"]


def test_labels_stay_text_in_csv_and_workbooks(cli):
    quoted = [label.replace('"', '""') for label in LABELS]
    Path("places.csv").write_text("id,cost,x,y\n" + "".join(f'"{each}",1,{9 * k},0\n' for k, each in enumerate(quoted)))
    for name in ("plan.csv", "plan.xlsx"):
        cli("solve", "--sites", "places.csv", "--clients", "places.csv", "-o", name)
        cli("verify", name)
    assert "open,'=1+1," in Path("plan.csv").read_text()
    cells = [row[0] for row in openpyxl.load_workbook("plan.xlsx")["Open sites"].iter_rows(min_row=2)]
    assert [(cell.value, cell.data_type) for cell in cells] == [(label, "s") for label in LABELS]


def test_the_page_draws_20000_clients_in_a_browser_and_runs_no_label(tmp_path):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not browser:
        pytest.skip("needs Chromium on PATH")
    lon, lat = np.random.default_rng(0).uniform(0, 10, (2, 20_000))
    sites = {"id": LABELS, "cost": [1] * 4, "lat": [2, 2, 8, 8], "lon": [2, 8, 2, 8]}
    splp.write_report(splp.solve(splp.from_tables(sites, {"id": range(20_000), "lat": lat, "lon": lon})), "plan.html")
    assert "://" not in Path("plan.html").read_text()
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    flags += "--disable-component-update --disable-sync"
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    command = [browser, *flags.split(), *["--no-sandbox"] * as_root, f"--user-data-dir={tmp_path / 'profile'}"]
    page = subprocess.run(
        [*command, "--dump-dom", (tmp_path / "plan.html").as_uri()], capture_output=True, text=True, timeout=120
    ).stdout
    assert 'data-drawn="20000"' in page and "<title>4 sites to serve 20,000 clients</title>" in page
    assert "<img" not in page and "<td>&lt;/script&gt;" in page and "<td>$data &amp; co</td>" in page


def test_a_result_in_a_notebook():
    from matplotlib.figure import Figure

    sites = {"id": LABELS, "cost": [1] * 4, "x": [0, 0, 9, 9], "y": [0, 9, 0, 9]}
    clients = {"id": list("abcde"), "x": [0, 0, 9, 9, 99], "y": [1, 8, 1, 8, 99]}
    result = splp.solve(splp.from_tables(sites, clients, unserved_cost=20))
    assert "<img" not in result._repr_html_() and "Proved optimal" in result._repr_html_()
    opened, flows = result.sites_frame(), result.assignments_frame()
    assert opened.site.tolist() == LABELS and flows.site.isna().tolist() == [False] * 4 + [True]
    assert opened.opening_cost.sum() + flows.cost.sum() == result.objective == 28
    ax = result.plot(Figure().subplots())
    ax.figure.savefig("map.png")
    assert [text.get_text() for text in ax.texts] == [label[:30] for label in LABELS]
