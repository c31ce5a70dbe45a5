import json
import re
import shutil
import subprocess
from html import escape, unescape
from urllib.parse import unquote

import pytest

from stridebeam.simulation.writing import write_rows
from tests.studies import command, run, table, write_walk

HOSTILE = "<img src=x onerror=alert(1)>$a$"
# For each frame: its width, and the smallest letters of its charts as they are shown.
MEASURE = """onload = () => { document.body.textContent = JSON.stringify(Array.from(frames, frame => [
  frame.document.documentElement.scrollWidth,
  Math.min(...Array.from(frame.document.querySelectorAll("svg text"),
    text => parseFloat(frame.getComputedStyle(text).fontSize) * Math.hypot(text.getCTM().a, text.getCTM().b))),
])) }"""


def pages(out):
    return {path: path.read_text("utf-8") for path in (out / "report").rglob("*.html")}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    assert command("demo", "--out", folder, "--subjects", 6, "--days", 2, "--minutes", 1, "--workers", 1).status == 0
    listed = folder / "study" / "subjects.csv"
    listed.write_text(listed.read_text().replace("North", HOSTILE).replace("feedback", HOSTILE))
    run(folder / "study", folder / "results")
    for step in ("population", "report"):
        assert command(step, folder / "results", "--workers", 1).status == 0
    return folder / "results"


def test_every_link_leads_somewhere_and_nothing_is_fetched(results):
    found = pages(results)
    assert len(found) == 1 + 2 + 6
    for path, text in found.items():
        for target in re.findall(r'(?:href|src)="([^"]*)"', text):
            file, _, anchor = unquote(unescape(target)).partition("#")
            assert target.startswith("data:") or (path.parent / file).resolve() in found or f'id="{anchor}"' in text


def test_users_text_stays_text(results):
    texts = pages(results).values()
    assert not any("<img" in text for text in texts)
    assert any(HOSTILE in unescape(text) for text in texts)


def test_a_site_sees_only_its_own_subjects(results):
    (west,) = results.glob("report/sites/West*")
    assert set(re.findall(r"P00\d", "".join(page.read_text("utf-8") for page in west.iterdir()))) == {
        "P004",
        "P005",
        "P006",
    }


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
@pytest.mark.parametrize("page", ["index.html", "sites/West*/index.html", "sites/West*/P004*.html"])
def test_chromium_shows_it_with_no_error_and_no_request(results, tmp_path, page):
    (path,), log = (results / "report").glob(page), tmp_path / "net.json"
    shown = chromium(tmp_path, "--enable-logging=stderr", "--dump-dom", f"--log-net-log={log}", path.as_uri())
    assert shown.stdout.count("<svg") >= 3
    assert "CONSOLE" not in shown.stderr
    events = (event.get("params", {}) for event in json.loads(log.read_text())["events"])
    assert [e["url"] for e in events if "url" in e and e.get("initiator", "not an origin") in ("null", "file://")] == []


def chromium(tmp_path, *options):
    # No name resolves, so the browser's own services reach nothing either.
    quiet = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND", "--no-proxy-server"]
    line = ["chromium", "--headless", "--no-sandbox", "--disable-gpu", f"--user-data-dir={tmp_path}", *quiet, *options]
    return subprocess.run(line, capture_output=True, text=True, timeout=90, check=True)


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_a_phone_shows_each_page_within_its_width_and_with_legible_charts(results, tmp_path):
    frames = "".join(f'<iframe width="390" srcdoc="{escape(text)}"></iframe>' for text in pages(results).values())
    (tmp_path / "phone.html").write_text(f"<meta charset=utf-8>{frames}<script>{MEASURE}</script>", "utf-8")
    shown = chromium(tmp_path, "--dump-dom", (tmp_path / "phone.html").as_uri())
    widths, letters = zip(*json.loads(re.search(r"<body>(.*)</body>", shown.stdout)[1]), strict=True)
    assert len(widths) == 9
    assert max(widths) <= 390
    assert min(letters) >= 8


def test_a_subjects_page_opens_with_speed_and_its_change(results):
    first, latest = table(results, "endpoints", "P001").itertuples()
    (page,) = results.glob("report/sites/*/P001*.html")
    lead = re.search(r'<p class="lead">(.*)</p>', page.read_text("utf-8"))[1]
    assert f"at week 4 was {latest.speed_m_s:.2f} m/s, in the community band" in lead
    assert f"{latest.speed_m_s_change:.2f} m/s faster than at baseline, a real gain" in lead
    assert f"{latest.steps - first.steps:.0f} more than at baseline" in lead
    assert '@top-left { content: "P001"' in page.read_text("utf-8")


def test_an_earlier_date_shows_nothing_later_and_says_whom_to_call(results, tmp_path):
    out = shutil.copytree(results, tmp_path / "out")
    assert command("report", out, "--as-of", "2026-03-03", "--workers", 1).status == 0
    assert not any("2026-03-30" in text for text in pages(out).values())
    assert "population --as-of 2026-03-03" in (out / "report" / "index.html").read_text("utf-8")
    assert command("report", out, "--as-of", "2026-03-31", "--workers", 1).status == 0
    (west,) = out.glob("report/sites/West*/index.html")
    calls = west.read_text("utf-8").partition("</section>")[0]
    assert re.findall(r">(P00\d)</a></td><td[^>]*>(Too little wear)", calls) == [("P005", "Too little wear")]


def test_exclusions_tests_and_silence_show_and_a_withdrawn_visit_does_not(tmp_path):
    study, out = tmp_path / "study", tmp_path / "out"
    rows = []
    for subject, name, test in (("A", "day", ""), ("A", "clinic", "2min"), ("B", "day", ""), ("Gone", "day", "")):
        write_walk(study, subject, name, seed=len(rows))
        rows.append({"file": f"{subject}/{name}.left_ankle.csv", "visit": "T0", "test": test})
        (study / subject / f"{name}.right_ankle.csv").unlink()
    write_rows(study / "recordings.csv", rows)
    (study / "visits.csv").write_text("subject,visit,from,until\nA,T0,2025-05-06,2025-05-12\n")
    (study / "exclusions.csv").write_text("subject,reason\nB,Not eligible\n")
    run(study, out)
    assert command("forget", out, "Gone", "--yes").status == 0
    run(study, out)
    assert command("population", out, "--workers", 1).status == 0
    assert command("report", out, "--as-of", "2025-05-09", "--workers", 1).status == 0
    assert set(table(out, "visits").subject) == {"A", "B"}
    assert list(table(out, "endpoints", "B").reason) == ["Excluded: Not eligible"]
    index = re.sub(r"(\s|<[^>]*>)+", " ", (out / "report" / "index.html").read_text("utf-8"))
    assert "Enrolled 3 Withdrew all data 1 Excluded 1 No data yet 0 No valid day 0 Analysed 1" in index
    assert "B all data Not eligible" in index
    assert "A No upload since 2025-05-06." in index
    assert "2-minute walk" in next(out.glob("report/subjects/A*")).read_text("utf-8")
    assert command("plot", study, "A", "--recording", "clinic", "--at", 20, "--file", tmp_path / "a.svg").status == 0


def test_plot_draws_the_strides_that_the_run_found(results, tmp_path):
    study, file = results.parent / "study", tmp_path / "walk.png"
    ended = command("plot", study, "P001", "--at", "2026-03-02T10:00:20", "--file", file)
    strikes = table(results, "strides", "P001").next_heel_strike
    near = strikes.between("2026-03-02T09:00:10Z", "2026-03-02T09:00:30Z").sum()
    assert near > 10
    assert f"2 sensors and {near} strides" in ended.said
    assert file.read_bytes().startswith(b"\x89PNG")
    ended = command("plot", study, "P001", "--at", "2026-03-02T15:00", "--file", file)
    assert (ended.status, "no samples at 2026-03-02 15:00" in ended.said) == (1, True)


@pytest.mark.parametrize(
    ("schedule", "legs", "said"),
    [
        ((("standing", 5), ("walking", 40)), 2, "one subject only"),
        ((("standing", 5), ("walking", 40)), 2, "No valid day"),
        ((("sitting", 40),), 2, "No walking was found"),
        ((("standing", 5), ("walking", 40)), 1, "Only the left leg was measured"),
    ],
)
def test_thin_results_give_a_page_that_says_so(tmp_path, schedule, legs, said):
    write_walk(tmp_path / "study", "P1", schedule=schedule)
    write_rows(tmp_path / "study" / "subjects.csv", [{"subject": "P1"}])
    if legs == 1:
        (tmp_path / "study" / "P1" / "day.right_ankle.csv").unlink()
    run(tmp_path / "study", tmp_path / "out")
    assert [command(step, tmp_path / "out", "--workers", 1).status for step in ("population", "report")] == [0, 0]
    assert any(said in text for text in pages(tmp_path / "out").values())
